package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// strangerBits sizes the table of unknown IDs, which forgets rather than grows.
	strangerBits = 12
	strangerWays = 4

	// New IDs that come less than waveGap apart are one wave. ECUs that wake
	// bring a few dozen at most, and repeat most of them within repeatTime. So a
	// wave is a fuzzer if it has fuzzIDs of which hardly any stayed, or twice as
	// many and goes on for longer than any vehicle takes to wake.
	waveGap    = 2 * second
	repeatTime = second / 4
	fuzzIDs    = 32
	stayShare  = 8 // one in so many
	wakeTime   = 10 * second

	// A tester and the ECU that answers it bring fewer strange IDs than this.
	crowdIDs = 3

	// No ECU keeps up a period under 4 ms, unless one on this vehicle does. The
	// depth allows for frames that a logger stamps together.
	strangerRate  = 250
	strangerDepth = 40
)

var (
	newID     = &detector.Check{Name: "new-id", Kind: detector.UnknownID, Unit: "IDs", WholeBus: true, Describe: describeNewIDs}
	fuzzedIDs = &detector.Check{Name: "new-id-stream", Kind: detector.Fuzzing, Unit: "IDs", WholeBus: true, Describe: describeStream}
	fastID    = &detector.Check{Name: "new-id-rate", Kind: detector.UnknownID, Unit: "frames/s", Describe: describeFastID}
)

func describeNewIDs(f *detector.Finding, _ *catalog.Catalog) string {
	if f.Frames == 1 {
		return "an ID that learning never saw"
	}
	return fmt.Sprintf("%d IDs that learning never saw appeared together, as when ECUs wake", f.Frames)
}

func describeStream(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s under %s IDs that learning never saw, few of which keep a rhythm", words.Count(f.Frames, "frame"), words.Number(f.Observed))
}

func describeFastID(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("an ID that learning never saw sends %s frames a second, more than any ECU", words.Number(f.Observed))
}

// strangers follows the IDs that are not in the catalogue.
type strangers struct {
	scene   *detector.Scene
	table   []stranger
	waves   []wave // one for each bus
	rate    float64
	asked   *catalog.Index
	finding detector.Finding
}

type stranger struct {
	id          can.ID
	bus         int
	frames      int // 0 for an empty slot
	first, last int64
	// stayed tells that it keeps coming, and fuzzed that it came with a fuzzer.
	stayed, fuzzed bool
	wave           int // the number of the wave that brought it
	tokens         float64
	burstStart     int64
	burst          int
	window         window
	session        session
}

// wave is a run of new IDs on one bus.
type wave struct {
	number       int
	start, until int64
	ids, stayed  int
	unexplained  int // IDs
	unreported   int // frames
	fuzzing      bool
}

func newStrangers(scene *detector.Scene) *strangers {
	s := &strangers{scene: scene, table: make([]stranger, 1<<strangerBits), waves: make([]wave, len(scene.Buses)), rate: strangerRate, asked: catalog.NewIndex(scene.Catalog)}
	for _, m := range scene.Catalog.Messages {
		if m.Periodic {
			s.rate = max(s.rate, 1.25*float64(second)/float64(m.Period))
		}
	}
	for bus := range s.waves {
		s.restart(bus)
	}
	return s
}

func (s *strangers) restart(bus int) { s.waves[bus].until = detector.Never }

// crowded reports whether several new IDs have just come that are not diagnostics.
func (s *strangers) crowded(f *detector.Frame) bool {
	w := &s.waves[f.Bus]
	return f.Time <= w.until && w.unexplained >= crowdIDs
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
	*victim = stranger{id: f.ID, bus: f.Bus, first: f.Time, last: f.Time, tokens: strangerDepth, burstStart: f.Time}
	return victim
}

// judge weighs a frame of an unknown ID, and reports whether it is part of an
// attack. A transport protocol explains both a new ID and a burst.
func (s *strangers) judge(f *detector.Frame, id *stranger, transport bool) (flagged bool) {
	w, gap := &s.waves[f.Bus], f.Time-id.last
	id.frames++
	id.last = f.Time
	if !id.stayed && id.frames >= 3 && f.Time-id.first >= repeatTime/2 && gap < repeatTime {
		if id.stayed, id.fuzzed = true, false; id.wave == w.number {
			w.stayed++
		}
	}
	if w.fuzzing && id.wave == w.number && !id.stayed {
		id.fuzzed = true
	}
	// A fuzzer comes round to its IDs again, but not as often as an ECU would.
	if id.frames == 1 || id.fuzzed && gap > second+second/10 {
		flagged = s.joinWave(f, id)
	}
	if gap < 0 { // the clock was set back, which ends a burst
		id.tokens, id.burstStart, id.burst = strangerDepth, f.Time, 0
	}
	if transport || gap < 0 {
		return flagged
	}
	if id.tokens += float64(gap)*s.rate*1e-9 - 1; id.tokens >= strangerDepth-1 {
		id.tokens, id.burstStart, id.burst = strangerDepth-1, f.Time, 0
	} else if id.burst++; id.tokens < 0 {
		id.tokens, flagged = 0, true
		s.finding = detector.FindingOn(fastID, f)
		s.finding.Start, s.finding.Expected = id.burstStart, s.rate
		s.finding.Observed = float64(id.burst) * 1e9 / float64(max(f.Time-id.burstStart, 1e6))
		s.scene.Report(&s.finding)
	}
	return flagged
}

func (s *strangers) joinWave(f *detector.Frame, id *stranger) (fuzzing bool) {
	w := &s.waves[f.Bus]
	if f.Time > w.until {
		*w = wave{number: w.number + 1, start: f.Time}
	}
	if id.wave != w.number {
		id.wave = w.number
		if w.ids++; !id.session.speaksISOTP() {
			w.unexplained++
		}
	}
	w.until, w.unreported = f.Time+waveGap, w.unreported+1
	age := f.Time - w.start
	w.fuzzing = w.fuzzing || w.ids >= fuzzIDs && age >= repeatTime && w.stayed*stayShare < w.ids ||
		w.ids >= 2*fuzzIDs && age > wakeTime || w.ids >= 8*fuzzIDs
	switch {
	case w.fuzzing:
		id.fuzzed = true
		s.finding = detector.FindingOn(fuzzedIDs, f)
		s.finding.Start, s.finding.Frames, s.finding.Observed = w.start, w.unreported, float64(w.ids)
		w.unreported = 0
		s.scene.Report(&s.finding)
	case id.frames == 1 && !id.session.speaksISOTP():
		s.finding = detector.FindingOn(newID, f)
		s.finding.Severity, s.finding.Observed = detector.Notice, float64(w.ids)
		s.scene.Report(&s.finding)
	}
	return w.fuzzing
}
