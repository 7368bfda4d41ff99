// Package feed takes frames to detectors. It looks each frame up and decodes
// the wanted signals once, and derives ticks and breaks from the frames' own clock,
// so that a log and a live bus look the same from a detector's side.
package feed

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Feed is one stream of frames on its way to some detectors.
type Feed struct {
	// OnTick and OnJump, unless nil, follow each tick and precede each jump of the clock.
	OnTick func(now int64)
	OnJump func()

	scene     detector.Scene
	detectors []detector.Detector
	index     *catalog.Index
	messages  []message
	lost      []bool // per bus: frames were dropped since the last one
	frame     detector.Frame
	now       int64 // the latest frame or tick
	heard     int64 // the latest frame
	nextTick  int64
}

type message struct {
	stop int64
	decoder
}

// New returns a feed without detectors.
func New(cat *catalog.Catalog) *Feed {
	silent := []detector.Activity{{Since: detector.Never, Last: detector.Never}}
	f := &Feed{
		scene: detector.Scene{
			Catalog:  cat,
			Vehicle:  state.New(cat),
			Buses:    slices.Repeat(silent, len(cat.Buses)),
			Messages: slices.Repeat(silent, len(cat.Messages)),
			Values:   make([]float64, len(cat.Signals)),
			Stamps:   slices.Repeat([]int64{detector.Never}, len(cat.Signals)),
			Report:   func(*detector.Finding) {},
		},
		index:    catalog.NewIndex(cat),
		messages: make([]message, len(cat.Messages)),
		lost:     make([]bool, len(cat.Buses)),
		now:      detector.Never, heard: detector.Never,
	}
	for i, m := range cat.Messages {
		f.messages[i].stop = catalog.StopAfter(m.Period)
	}
	wanted := make([]bool, len(cat.Signals))
	f.scene.Want = func(index int) {
		if s := &cat.Signals[index]; !wanted[index] {
			wanted[index] = true
			f.messages[s.Message].pageOf(s.When).add(&s.Signal, index)
		}
	}
	for _, speed := range cat.Speeds {
		f.scene.Want(speed.Signal)
	}
	return f
}

// Scene returns a view of the shared state. Set its Report, and Score or Trace
// if wanted, start a detector in it, and pass that to [Feed.Add].
func (f *Feed) Scene() *detector.Scene {
	scene := f.scene
	return &scene
}

// Add makes d see all that follows.
func (f *Feed) Add(d detector.Detector) { f.detectors = append(f.detectors, d) }

// Now returns the time of the latest frame or tick.
func (f *Feed) Now() int64 { return f.now }

// Lose tells that frames of a bus were dropped before its next one.
func (f *Feed) Lose(bus int) { f.lost[bus] = true }

// Advance gives the ticks that are due up to now.
func (f *Feed) Advance(now int64) {
	for until := min(now, f.heard+trainset.Sleep); f.nextTick <= until; f.nextTick += detector.TickInterval {
		f.now = f.nextTick
		f.scene.Vehicle.Tick(f.now, f.scene.Values, f.scene.Stamps)
		for _, d := range f.detectors {
			d.Tick(f.now)
		}
		if f.OnTick != nil {
			f.OnTick(f.now)
		}
	}
}

// Observe gives one frame of a bus, and before it the ticks and breaks that its time implies.
func (f *Feed) Observe(bus int, frame *can.Frame, number int64) {
	message := catalog.None
	if frame.IsData() {
		message = f.index.Find(bus, frame.ID)
	}
	out := &f.frame
	out.Bus, out.Message, out.ID, out.Flags, out.Payload, out.Number = bus, message, frame.ID, frame.Flags, frame.Payload(), number
	f.deliver(frame.Time)
}

func (f *Feed) deliver(stamp int64) {
	frame := &f.frame
	bus := &f.scene.Buses[frame.Bus]
	if stamp >= f.nextTick {
		f.Advance(stamp)
	}
	if trainset.Jumped(stamp, f.heard, bus.Last) {
		f.jump(stamp)
	}
	now := max(stamp, bus.Last)
	frame.Time, frame.Early, frame.Gap = now, now-stamp, -1
	f.now, f.heard = max(f.now, now), max(f.heard, now)
	if now-bus.Last > f.scene.Catalog.Buses[frame.Bus].Pause || f.lost[frame.Bus] {
		f.resume(frame.Bus, now)
	}
	bus.Last = now
	if frame.Message != catalog.None {
		f.note(frame)
	}
	for _, d := range f.detectors {
		d.Observe(frame)
	}
}

// note brings the scene up to date with a frame of a known message.
func (f *Feed) note(frame *detector.Frame) {
	m, activity := &f.messages[frame.Message], &f.scene.Messages[frame.Message]
	if activity.Last != detector.Never {
		frame.Gap = frame.Time - activity.Last
	}
	if frame.Time-activity.Last > m.stop {
		activity.Since = frame.Time
	}
	activity.Last = frame.Time
	f.scene.Vehicle.Hear(frame.Message, frame.Time, frame.Payload)
	if len(m.pages) > 0 {
		m.decode(&f.scene, frame.Payload, frame.Time)
	}
}

// jump starts everything afresh at a new time.
func (f *Feed) jump(to int64) {
	if f.OnJump != nil && f.heard != detector.Never {
		f.OnJump()
	}
	for bus := range f.scene.Buses {
		f.restart(bus, to)
	}
	f.scene.Vehicle.Jump()
	f.now, f.heard = to, to
	f.nextTick = to - (to%detector.TickInterval+detector.TickInterval)%detector.TickInterval + detector.TickInterval
}

// resume handles the first frame of a bus after a silence or a loss.
func (f *Feed) resume(bus int, now int64) {
	activity := &f.scene.Buses[bus]
	switch {
	case now-activity.Last > trainset.Sleep:
		f.restart(bus, now)
		activity.Since = now
	case f.lost[bus]:
		f.interrupt(detector.Break{Bus: bus, From: activity.Last, To: now, Cause: detector.Loss})
	default:
		f.interrupt(detector.Break{Bus: bus, From: activity.Last, To: now, Cause: detector.Hole})
	}
	f.lost[bus] = false
}

func (f *Feed) restart(bus int, now int64) {
	from := f.scene.Buses[bus].Last
	if from == detector.Never {
		return
	}
	f.scene.Buses[bus].Last = detector.Never
	for i := range f.messages {
		if f.scene.Catalog.Messages[i].Bus == bus {
			f.scene.Messages[i].Last = detector.Never
			for _, index := range f.scene.Catalog.Messages[i].Signals {
				f.scene.Stamps[index] = detector.Never
			}
		}
	}
	f.interrupt(detector.Break{Bus: bus, From: from, To: now, Cause: detector.Restart})
}

func (f *Feed) interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		f.scene.Vehicle.Restart(b.Bus)
	} else {
		f.scene.Vehicle.Skip(b.Bus, b.To-b.From)
	}
	for _, d := range f.detectors {
		d.Interrupt(b)
	}
}
