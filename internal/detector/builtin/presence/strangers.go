package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// strangerBits sizes the table of unknown IDs, which forgets rather than grows.
	strangerBits = 12
	strangerWays = 4

	// New IDs that come less than a transition apart are one wave. An ECU that wakes
	// brings a few dozen at most, and repeats most of them within repeatTime. So a
	// wave is a fuzzer if it has fuzzIDs of which hardly any stayed. While the whole vehicle
	// wakes it takes twice as many for longer than wakeTime, or more than any vehicle has.
	repeatTime = second / 4
	fuzzIDs    = 32
	stayShare  = 8 // one in so many
	wakeTime   = 10 * second
	mostIDs    = 400

	// A tester and the ECU that answers it bring fewer strange IDs than this.
	crowdIDs   = 3
	rareFrames = 5
)

var (
	newID     = &detector.Check{Name: "new-id", Kind: detector.UnknownID, Unit: "IDs", WholeBus: true, Describe: describeNewIDs}
	fuzzedIDs = &detector.Check{Name: "new-id-stream", Kind: detector.Fuzzing, Unit: "IDs", WholeBus: true, Describe: describeStream}
	fastID    = &detector.Check{Name: "new-id-rate", Kind: detector.UnknownID, Unit: "frames/s", Describe: describeFastID}
)

func describeNewIDs(f *detector.Finding, _ *catalog.Catalog) string {
	if f.Observed <= 1 {
		return words.Count(f.Frames, "frame") + " under an ID that learning never saw"
	}
	return fmt.Sprintf("%s under %s IDs that learning never saw, as when ECUs wake", words.Count(f.Frames, "frame"), words.Number(f.Observed))
}

func describeStream(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s under %s IDs that learning never saw, few of which keep a rhythm", words.Count(f.Frames, "frame"), words.Number(f.Observed))
}

func describeFastID(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("an ID that learning never saw sends %s frames a second, more than any ECU", words.Number(f.Observed))
}

// strangers follows the IDs that are not in the catalogue.
type strangers struct {
	scene *detector.Scene
	table []stranger
	buses []strangeBus
	// rate is the most frames a second that an ECU keeps up.
	rate    float64
	asked   *catalog.Index
	finding detector.Finding
}

type stranger struct {
	id          can.ID
	bus         int
	frames      int // 0 for an empty slot
	first, last int64
	// Its latest run of frames without a pause began at runStart.
	run      int
	runStart int64
	// stayed tells that it keeps coming, and fuzzed that it came with a fuzzer.
	stayed, fuzzed bool
	wave           int // the number of the wave that brought it
	notice         int // the number of the notice that tells of it
	haste          judge.Run
	window         window
	session        session
}

type strangeBus struct {
	wave   wave
	notice notice
	// hasRareIDs tells that learning saw several IDs only a few times, and so will have missed others.
	hasRareIDs bool
}

// wave is a run of new IDs on one bus.
type wave struct {
	number       int
	start, until int64
	ids, stayed  int
	unexplained  int // IDs
	unreported   int // frames
	// waking tells that it came while the vehicle changed its state.
	waking, fuzzing bool
}

// notice tells of all new IDs for as long as their frames keep coming.
type notice struct {
	number int
	until  int64
	ids    int
}

func newStrangers(scene *detector.Scene) *strangers {
	s := &strangers{
		scene: scene, table: make([]stranger, 1<<strangerBits), buses: make([]strangeBus, len(scene.Buses)),
		rate: judge.ECURate, asked: catalog.NewIndex(scene.Catalog),
	}
	rare := make([]int, len(s.buses))
	for _, m := range scene.Catalog.Messages {
		if m.Protocol == protocol.None && m.Frames < rareFrames {
			rare[m.Bus]++
		}
		if m.Periodic {
			s.rate = max(s.rate, 1.25*float64(second)/float64(m.Period))
		}
	}
	for bus := range s.buses {
		s.restart(bus)
		s.buses[bus].hasRareIDs = rare[bus] >= crowdIDs
	}
	return s
}

func (s *strangers) restart(bus int) {
	s.buses[bus].wave.until, s.buses[bus].notice.until = detector.Never, detector.Never
}

// crowded reports whether several new IDs have just come that no protocol explains.
// Under way no ECUs wake, so it takes a fuzzer, which is an alert of its own.
func (s *strangers) crowded(f *detector.Frame) bool {
	w := &s.buses[f.Bus].wave
	return f.Time <= w.until && (w.fuzzing || w.unexplained >= crowdIDs && !s.scene.Vehicle.Moving)
}

// find returns the entry of the frame's ID, in place of the least missed one if
// it has none. It returns nil for a remote frame of a kind that learning saw.
func (s *strangers) find(f *detector.Frame) *stranger {
	if f.Flags&can.Remote != 0 {
		if message := s.asked.Find(f.Bus, f.ID); message != catalog.None && s.scene.Catalog.Messages[message].Remote {
			return nil
		}
	}
	home := (uint32(f.ID) + uint32(f.Bus)<<12) * 0x9E3779B1 >> (32 - strangerBits) &^ (strangerWays - 1)
	ways := s.table[home : home+strangerWays]
	victim := &ways[0]
	for i := range ways {
		way := &ways[i]
		if way.frames > 0 && way.id == f.ID && way.bus == f.Bus {
			return way
		}
		if victim.frames > 0 && (way.frames == 0 || !way.stayed && (victim.stayed || way.last < victim.last)) {
			victim = way
		}
	}
	*victim = stranger{id: f.ID, bus: f.Bus, first: f.Time, last: f.Time}
	return victim
}

// judge weighs a frame of an unknown ID, and reports whether it is part of an
// attack. A protocol explains a new ID, but not a rate that no ECU keeps up.
func (s *strangers) judge(f *detector.Frame, id *stranger, explained bool) (flagged bool) {
	w, gap := &s.buses[f.Bus].wave, f.Time-id.last
	id.frames++
	id.last = f.Time
	if id.frames == 1 || gap > state.Transition {
		id.run, id.runStart = 0, f.Time
	}
	id.run++
	if !id.stayed && id.frames >= 3 && f.Time-id.first >= repeatTime/2 && gap < repeatTime {
		id.stayed, id.fuzzed = true, false
		if id.wave == w.number {
			w.stayed++
		}
	}
	if w.fuzzing && id.wave == w.number && !id.stayed {
		id.fuzzed = true
	}
	// A fuzzer comes round to its IDs again, but not as often as an ECU would.
	if id.frames == 1 || id.fuzzed && gap > second+second/10 {
		flagged = s.joinWave(f, id, explained)
	} else if id.wave == w.number && f.Time <= w.until {
		w.unreported++ // it counts, though it does not keep the wave going
	}
	if !flagged && !explained && !id.fuzzed {
		s.notice(f, id)
	}
	if gap < 0 { // the clock was set back
		id.haste.Reset()
	} else if id.haste.AddFrame(gap, s.rate, f.Time) {
		s.finding = detector.FindingOn(fastID, f)
		s.finding.Start, s.finding.Frames = id.haste.Start, id.haste.Report()
		s.finding.Expected, s.finding.Observed = s.rate, id.haste.Rate(f.Time)
		s.scene.Report(&s.finding)
		return true
	}
	return flagged
}

func (s *strangers) joinWave(f *detector.Frame, id *stranger, explained bool) (fuzzing bool) {
	w := &s.buses[f.Bus].wave
	if f.Time > w.until {
		*w = wave{number: w.number + 1, start: f.Time}
	}
	if id.wave != w.number {
		id.wave = w.number
		w.ids++
		if !explained {
			w.unexplained++
		}
	}
	w.until = f.Time + state.Transition
	w.unreported++
	since := w.start - state.Transition
	w.waking = w.waking || s.scene.Buses[f.Bus].Since > since || s.scene.Vehicle.Switched.Shared(catalog.None, since)
	w.fuzzing = w.fuzzing || w.isFuzzer(f.Time)
	if w.fuzzing {
		id.fuzzed = true
		s.finding = detector.FindingOn(fuzzedIDs, f)
		s.finding.Start, s.finding.Frames, s.finding.Observed = w.start, w.unreported, float64(w.ids)
		w.unreported = 0
		s.scene.Report(&s.finding)
	}
	return w.fuzzing
}

func (w *wave) isFuzzer(now int64) bool {
	age, restless := now-w.start, w.stayed*stayShare < w.ids
	switch {
	case w.ids >= mostIDs:
		return true
	case age > wakeTime:
		return w.unexplained >= 2*fuzzIDs && restless
	}
	return !w.waking && w.unexplained >= fuzzIDs && age >= repeatTime && restless
}

// isRegular reports whether an ID has become part of the traffic, rather than said something and stopped.
func (id *stranger) isRegular() bool {
	const frames = 3
	return id.run >= frames && id.last-id.runStart >= state.Transition
}

// notice counts a frame towards the bus's notice. An ID is told of in one notice only.
// A stray frame opens none where such frames are to be expected: on a bus
// that has rare IDs, while the vehicle wakes, and soon after the last notice.
func (s *strangers) notice(f *detector.Frame, id *stranger) {
	bus := &s.buses[f.Bus]
	n := &bus.notice
	open := f.Time <= n.until
	if id.notice != 0 && (id.notice != n.number || !open || f.Time-id.first > judge.LongestFault) {
		return
	}
	if !open {
		expected := bus.hasRareIDs || bus.wave.waking || f.Time-n.until < judge.LongestFault
		if expected && !id.isRegular() {
			return
		}
		*n = notice{number: n.number + 1}
	}
	n.until = f.Time + state.Transition
	s.finding = detector.FindingOn(newID, f)
	if id.notice == 0 {
		id.notice = n.number
		n.ids++
		s.finding.Start, s.finding.Frames = id.runStart, id.run
	}
	s.finding.Severity, s.finding.Observed = detector.Notice, float64(n.ids)
	s.scene.Report(&s.finding)
}
