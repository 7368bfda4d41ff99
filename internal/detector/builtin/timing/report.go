package timing

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
)

const (
	// An attack with a purpose forges the few messages that carry one value.
	// Sparse extra frames on this many, within scatterGap of each other, are a fuzzer's.
	scatterIDs = 4
	scatterGap = 5 * second
	// Extra frames are sparse below this rate a second, too low to override a real sender.
	sparseRate = 5
	// A message that a function starts, such as parking aid, comes up to every 20 ms.
	modeRate = 60
)

var (
	extraFrames = &detector.Check{Name: "extra-frames", Kind: detector.Injection, Unit: "ms", Describe: describeExtras}
	twoSenders  = &detector.Check{Name: "two-senders", Kind: detector.Injection, Unit: "contradictions", Describe: describeSenders}
	frameRate   = &detector.Check{Name: "rate", Kind: detector.Injection, Unit: "frames/s", Describe: describeRate}
	scatter     = &detector.Check{Name: "scatter", Kind: detector.Fuzzing, Unit: "IDs", WholeBus: true, Describe: describeScatter}
)

func describeExtras(f *detector.Finding, _ *catalog.Catalog) string {
	observed, expected := words.Duration(int64(f.Observed*1e6)), words.Duration(int64(f.Expected*1e6))
	switch {
	case f.Frames == 1:
		return fmt.Sprintf("1 extra frame, %s from its neighbour in a message sent every %s", observed, expected)
	case f.Observed > 0.8*f.Expected:
		return fmt.Sprintf("%s among those sent every %s", words.Count(f.Frames, "extra frame"), expected)
	default:
		return fmt.Sprintf("%s: every %s instead of every %s", words.Count(f.Frames, "extra frame"), observed, expected)
	}
}

func describeSenders(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s contradicted at once by the next, as if two senders shared the ID", words.Count(f.Frames, "frame"))
}

func describeRate(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s frames a second, where learning saw at most %s", words.Number(f.Observed), words.Number(f.Expected))
}

func describeScatter(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s scattered over %s known IDs", words.Count(f.Frames, "extra frame"), words.Number(f.Observed))
}

func (w *watcher) reportExtras(m *messageState, f *detector.Frame) {
	e := &m.episode
	if e.reported == 0 {
		e.woke = w.wakes(f, e.start)
	}
	fresh := e.extras - e.reported
	e.reported = e.extras
	if int64(e.extras-2)*second < sparseRate*(f.Time-e.start) {
		w.reportScatter(m, f, fresh)
	}
	w.finding = w.scene.About(extraFrames, f.Message, f.Time)
	w.finding.Start, w.finding.Frames, w.finding.Bits = e.start, fresh, e.bits
	w.finding.Expected, w.finding.Observed = float64(m.period)/1e6, float64(e.shortest)/1e6
	if e.extras > 1 {
		w.finding.Observed = float64(f.Time-e.start) / float64(e.frames-1) / 1e6
	}
	w.finding.Strength, w.finding.Thin = float64(e.extras), m.thin
	if e.woke && !e.marked && int64(e.frames-1)*second < judge.ECURate*(f.Time-e.start) { // the sender has another pace in this state
		w.finding.Severity = detector.Notice
	}
	w.scene.Report(&w.finding)
}

func (w *watcher) reportScatter(m *messageState, f *detector.Frame, frames int) {
	bus := &w.buses[f.Bus]
	if bus.struck == 0 || f.Time > bus.struckUntil {
		bus.struck, bus.struckSince = 0, f.Time
	}
	if m.struck < bus.struckSince {
		bus.struck++
		if bus.struck == scatterIDs {
			frames += scatterIDs - 1 // the hits on the earlier IDs
		}
	}
	m.struck, bus.struckUntil = f.Time, f.Time+scatterGap
	if bus.struck >= scatterIDs {
		w.finding = w.scene.About(scatter, f.Message, f.Time)
		w.finding.ID, w.finding.Start, w.finding.Frames = detector.NoID, bus.struckSince, frames
		w.finding.Observed, w.finding.Strength = float64(bus.struck), float64(bus.struck)/scatterIDs
		w.scene.Report(&w.finding)
	}
}

func (w *watcher) reportSenders(m *messageState, f *detector.Frame) {
	e := &m.episode
	w.finding = w.scene.About(twoSenders, f.Message, f.Time)
	w.finding.Start, w.finding.Frames, w.finding.Bits, w.finding.Thin = e.start, e.contradictions-e.reported, e.bits, m.thin
	w.finding.Observed, w.finding.Strength = float64(e.contradictions), float64(e.conflict.Frames)/m.conflict
	e.reported = e.contradictions
	w.scene.Report(&w.finding)
}

func (w *watcher) reportRate(m *messageState, f *detector.Frame) {
	frames, rate := m.haste.Report(), m.haste.Rate(f.Time)
	if m.episode.alarmed && f.Time <= m.episode.until {
		return // the extra frames are being counted already
	}
	w.finding = w.scene.About(frameRate, f.Message, f.Time)
	w.finding.Start, w.finding.Frames, w.finding.Strength, w.finding.Thin = m.haste.Start, frames, 1, m.thin
	w.finding.Expected, w.finding.Observed = float64(m.peak), rate
	// A message may have a faster mode that learning missed, and a tester asks as often as it likes.
	onDemand := w.scene.Catalog.Messages[f.Message].Protocol != protocol.None
	if rate < modeRate || rate < judge.ECURate && (m.woke || onDemand) || onDemand && w.scene.Service {
		w.finding.Severity = detector.Notice
	}
	w.scene.Report(&w.finding)
}
