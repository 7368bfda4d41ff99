package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// Load is counted in windows of this length.
	loadWindow = second / 10
	// One ID floods at 500 frames a second, a quarter of a 250 kbit/s bus, and
	// at floodFactor times its own peak. It must do so for floodWindows in a row,
	// which a logger's backlog or a transport session does not.
	floodFrames  = 50
	floodFactor  = 3
	floodWindows = 3
	// All messages together flood at this factor of their peak, held for a second.
	busFloodFactor  = 2
	busFloodWindows = 10
	// frameBits is the length of a classic frame of 8 bytes, with usual stuffing.
	frameBits = 125
)

var (
	senderFlood = &detector.Check{Name: "flood", Kind: detector.Flood, Unit: "frames/s", WholeBus: true, Describe: describeFlood}
	busFlood    = &detector.Check{Name: "load", Kind: detector.Flood, Unit: "frames/s", WholeBus: true, Describe: describeLoad}
)

func describeFlood(f *detector.Finding, cat *catalog.Catalog) string {
	rate := describeRate(f.Observed, &cat.Buses[f.Bus])
	if f.Expected == 0 {
		return fmt.Sprintf("%s, which learning never saw, sends %s", f.ID, rate)
	}
	return fmt.Sprintf("%s sends %s, instead of at most %s", f.ID, rate, words.Number(f.Expected))
}

func describeLoad(f *detector.Finding, cat *catalog.Catalog) string {
	return fmt.Sprintf("the bus carries %s, where learning saw at most %s",
		describeRate(f.Observed, &cat.Buses[f.Bus]), describeRate(f.Expected, &cat.Buses[f.Bus]))
}

func describeRate(rate float64, bus *catalog.Bus) string {
	text := words.Number(rate) + " frames a second"
	if bus.Bitrate > 0 {
		text += fmt.Sprintf(" (about %.0f%% load)", min(100, 100*rate*frameBits/float64(bus.Bitrate)))
	}
	return text
}

// busLoad is how busy a bus got in learning.
type busLoad struct {
	// Peak is the most frames in one load window.
	Peak int `json:"peak"`
}

// window counts frames in one load window after another.
type window struct {
	end    int64
	frames int
	// full counts the windows in a row before this one that passed the limit,
	// and unreported the frames in them.
	full, unreported int
	since            int64
	previous         int // frames
}

// add counts a frame.
func (w *window) add(now int64, limit int) {
	if now >= w.end || now < w.end-loadWindow {
		if w.frames >= limit && now >= w.end && now < w.end+loadWindow {
			w.full, w.previous, w.end = w.full+1, w.frames, w.end+loadWindow
		} else {
			*w = window{end: now + loadWindow, since: now}
		}
		w.frames = 0
	}
	w.frames++
	w.unreported++
}

func (m *model) learnLoad(drives []*trainset.Drive) {
	for _, drive := range drives {
		messages, buses := make([]window, len(m.Habits)), make([]window, len(m.Buses))
		for message, i := range drive.Frames() {
			bus, now := m.cat.Messages[message].Bus, drive.Tracks[message].Times[i]
			messages[message].add(now, 0)
			buses[bus].add(now, 0)
			m.Habits[message].Peak = max(m.Habits[message].Peak, messages[message].frames)
			m.Buses[bus].Peak = max(m.Buses[bus].Peak, buses[bus].frames)
		}
	}
}

// loadMeter finds floods, and blames the sender rather than those that it starves.
type loadMeter struct {
	scene           *detector.Scene
	model           *model
	messages, buses []window
	// blamed is, for each bus, when a single sender was last found to flood it.
	blamed  []int64
	finding detector.Finding
}

func newLoadMeter(m *model, scene *detector.Scene) *loadMeter {
	l := &loadMeter{scene: scene, model: m, messages: make([]window, len(m.Habits)), buses: make([]window, len(m.Buses)), blamed: make([]int64, len(scene.Buses))}
	for bus := range l.blamed {
		l.blamed[bus] = detector.Never
	}
	return l
}

func (l *loadMeter) interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		l.blamed[b.Bus] = detector.Never
	}
}

// countKnown counts a frame of a known message, and reports whether it is part of a flood.
func (l *loadMeter) countKnown(f *detector.Frame) bool {
	l.countBus(f)
	return l.count(f, &l.messages[f.Message], l.model.Habits[f.Message].Peak)
}

// countBus counts a frame towards the load of its bus.
func (l *loadMeter) countBus(f *detector.Frame) {
	if f.Bus < len(l.buses) {
		bus := &l.buses[f.Bus]
		bus.add(f.Time, busFloodFactor*l.model.Buses[f.Bus].Peak+floodFrames)
		if bus.full >= busFloodWindows && f.Time-l.blamed[f.Bus] > second {
			l.report(busFlood, f, bus, l.model.Buses[f.Bus].Peak)
		}
	}
}

// count counts a frame of one sender, and reports whether it is part of a flood.
func (l *loadMeter) count(f *detector.Frame, w *window, peak int) bool {
	w.add(f.Time, max(floodFrames, floodFactor*peak))
	if w.full < floodWindows {
		return false
	}
	l.blamed[f.Bus] = f.Time
	l.report(senderFlood, f, w, peak)
	return true
}

func (l *loadMeter) report(check *detector.Check, f *detector.Frame, w *window, peak int) {
	const perSecond = float64(second / loadWindow)
	l.finding = detector.FindingOn(check, f)
	if check == busFlood {
		l.finding.ID = detector.NoID
	}
	l.finding.Expected = float64(peak) * perSecond
	l.finding.Start, l.finding.Frames, l.finding.Observed = w.since, w.unreported, float64(w.previous)*perSecond
	l.finding.Strength = float64(w.previous) / floodFrames
	w.unreported = 0
	l.scene.Report(&l.finding)
}
