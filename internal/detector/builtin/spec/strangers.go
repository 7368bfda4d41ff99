package spec

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
)

const (
	// An ID floods at 500 frames a second, a quarter of a 250 kbit/s bus, if it
	// keeps that up for longer than a logger's backlog or a transport session.
	loadWindow                = second / 10
	floodFrames, floodWindows = 50, 3

	// IDs that come less than waveGap apart are one wave. ECUs that wake repeat
	// most of theirs evenly within waveTime, and a fuzzer hardly any.
	waveGap, waveTime = 2 * second, second
	fuzzIDs           = 32
	regularShare      = 8 // one in so many
)

var (
	floodCheck = &detector.Check{Name: "flood", Kind: detector.Flood, Unit: "frames/s", WholeBus: true, Describe: describeFlood}
	fuzzCheck  = &detector.Check{Name: "undefined-id-stream", Kind: detector.Fuzzing, Unit: "IDs", WholeBus: true, Describe: describeFuzzing}
	newIDCheck = &detector.Check{Name: "undefined-id", Kind: detector.UnknownID, Unit: "IDs", WholeBus: true, Describe: describeNewIDs}
)

func describeFlood(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s sends %s frames a second, which the DBC does not provide for", f.ID, words.Number(f.Observed))
}

func describeFuzzing(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s under %s that the DBC lacks, few of which keep a rhythm", words.Count(f.Frames, "frame"), words.Count(int(f.Observed), "ID"))
}

func describeNewIDs(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("the first frame of %s that the DBC lacks", words.Count(f.Frames, "ID"))
}

// loadMeter counts the frames of one ID in one window after another.
type loadMeter struct {
	end, since       int64
	frames, previous int
	full             int // windows in a row
	unreported       int
	// habit tells that the ID was this fast from the start of the bus.
	habit bool
}

func (w *watcher) checkLoad(m *message, f *detector.Frame) bool {
	l := &m.load
	if f.Time >= l.end || l.frames == 0 {
		if l.frames >= floodFrames && f.Time < l.end+loadWindow {
			l.full++
			l.previous, l.end = l.frames, l.end+loadWindow
		} else {
			*l = loadMeter{end: f.Time + loadWindow, since: f.Time, habit: l.habit}
		}
		l.frames = 0
	}
	l.frames++
	l.unreported++
	if l.full < floodWindows || l.habit || w.scene.Service && protocol.IsDiagnosticID(f.ID) {
		return false
	}
	var cycle int64
	if m.definition != catalog.None {
		cycle = w.catalog.Definitions[m.definition].Cycle
	}
	if cycle > 0 && cycle*floodFrames < 2*loadWindow || l.since-w.scene.Buses[f.Bus].Since < loadWindow {
		l.habit = true
		return false
	}
	finding := detector.FindingOn(floodCheck, f)
	finding.Start, finding.Frames, finding.Strength = l.since, l.unreported, float64(l.previous)/floodFrames
	finding.Observed = float64(l.previous) * float64(second/loadWindow)
	if m.rhythm.period > 0 {
		finding.Expected = float64(second) / m.rhythm.period
	}
	l.unreported = 0
	w.report(finding)
	return true
}

// stranger is what is kept of an ID that the DBC lacks.
type stranger struct {
	// regular tells that it was there from the start, or has kept even gaps.
	regular bool
	even    int // gaps in a row
	gap     int64
	wave    int64 // the start of the latest that it was counted in
}

// wave is a run of frames on IDs that the DBC lacks, and that keep no rhythm.
type wave struct {
	start, last  int64
	ids, regular int
	unreported   int // frames
	fuzzing      bool
}

func (w *watcher) checkStranger(m *message, f *detector.Frame, gap int64) bool {
	s, b := &m.stranger, &w.buses[f.Bus]
	if m.frames == 1 && w.startingUp(f) {
		s.regular = true
		w.noteMisfit(f, difference{kind: undefinedID, id: f.ID})
	}
	if s.regular {
		return false
	}
	if b.wave.ids == 0 || f.Time-b.wave.last > waveGap {
		b.wave = wave{start: f.Time}
	}
	b.wave.add(s, f.Time, gap)
	switch {
	case b.wave.fuzzing:
		finding := detector.FindingOn(fuzzCheck, f)
		finding.Start, finding.Frames, finding.Observed = b.wave.start, b.wave.unreported, float64(b.wave.ids)
		b.wave.unreported = 0
		w.report(finding)
	case m.frames == 1 && !b.misfit.has[undefinedID]: // a DBC that lacks some IDs cannot tell that another is new
		finding := detector.FindingOn(newIDCheck, f)
		finding.Severity, finding.Observed = detector.Notice, float64(b.wave.ids)
		w.report(finding)
	}
	return b.wave.fuzzing
}

func (v *wave) add(s *stranger, now, gap int64) {
	if s.wave != v.start || v.ids == 0 {
		s.wave = v.start
		v.ids++
	}
	s.even++
	if gap > waveGap || 8*max(gap-s.gap, s.gap-gap) > gap {
		s.even = 0
	}
	s.gap = gap
	if s.even == 2 {
		s.regular = true
		v.regular++
	}
	v.last = now
	v.unreported++
	v.fuzzing = v.fuzzing || v.ids >= fuzzIDs && now-v.start >= waveTime && v.regular*regularShare < v.ids || v.ids >= 8*fuzzIDs
}
