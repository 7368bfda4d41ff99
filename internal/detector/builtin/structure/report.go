package structure

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

var (
	wrongLength = &detector.Check{Name: "length", Kind: detector.Anomaly, Unit: "bytes", Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
		return fmt.Sprintf("%s of another length, such as %.0f bytes instead of %.0f", words.Count(f.Frames, "frame"), f.Observed, f.Expected)
	}}
	wrongCounter = &detector.Check{Name: "counter", Kind: detector.Masquerade, Unit: "count", Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		return fmt.Sprintf("the rolling counter in %s is out of step in %s, such as %.0f instead of %.0f",
			cat.Signals[f.Signal].Title(), words.Count(f.Frames, "frame"), f.Observed, f.Expected)
	}}
	wrongChecksum = &detector.Check{Name: "checksum", Kind: detector.Masquerade, Unit: "checksum", Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("the checksum (%s) in %s is wrong in %s, such as %02X instead of %02X",
			s.Checksum.Algorithm, s.Title(), words.Count(f.Frames, "frame"), uint64(f.Observed), uint64(f.Expected))
	}}
	strayPages = &detector.Check{Name: "multiplexer", Kind: detector.Fuzzing, Unit: "page", Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		return fmt.Sprintf("the multiplexer in %s selects %s that learning never saw", cat.Signals[f.Signal].Title(), words.Count(f.Frames, "page"))
	}}
	churningBits = &detector.Check{Name: "constant-bits", Kind: detector.Fuzzing, Unit: "bits", Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
		return fmt.Sprintf("%d bits that never moved in learning change at random, in %s", f.Bits.Count(), words.Count(f.Frames, "frame"))
	}}
)

func (w *watcher) reportLength(m *messageState, f *detector.Frame) {
	w.begin(wrongLength, &m.lengths, f)
	w.finding.Expected, w.finding.Observed = float64(m.length), float64(len(f.Payload))
	w.send(&m.lengths)
}

func (w *watcher) reportRule(r *ruleState, f *detector.Frame, value, expected uint64) {
	check := wrongCounter
	if r.signal.Counter == nil {
		sealed := w.sealed[:copy(w.sealed[:], f.Payload)]
		r.signal.Seal(sealed)
		check, expected = wrongChecksum, r.signal.Uint(sealed)
	}
	w.begin(check, &r.faults, f)
	w.finding.Signal, w.finding.Expected, w.finding.Observed = r.Signal, float64(expected), float64(value)
	w.finding.Thin = judge.Frames.Thin(float64(r.Trials))
	w.send(&r.faults)
}

func (w *watcher) reportPage(m *messageState, f *detector.Frame, selected float64) {
	w.begin(strayPages, &m.strays, f)
	w.finding.Signal, w.finding.Observed = m.form.Selector, selected
	w.send(&m.strays)
}

func (w *watcher) reportChurn(m *messageState, p *pageState, f *detector.Frame, changed int) {
	w.begin(churningBits, &m.churn, f)
	w.finding.Observed = float64(changed)
	for i := range w.finding.Bits {
		w.finding.Bits[i] = (p.last[i] ^ p.Value[i]) & p.Constant[i]
	}
	w.send(&m.churn)
}

// begin starts a finding on the faults that were not reported yet. The first is
// the one to quote: the last may be the honest frame that ends an attack.
func (w *watcher) begin(check *detector.Check, run *faults, f *detector.Frame) {
	w.finding = detector.FindingOn(check, f)
	if run.Fresh() {
		run.explained = w.scene.Vehicle.Changing(f.Message, run.Start-state.Transition) && !w.scene.Vehicle.Moving
		w.finding.Strength = 2
	}
	w.finding.Start, w.finding.Frames = run.Start, run.Report()
}

// send reports the finding. Without the mark of an attack it is a notice.
func (w *watcher) send(run *faults) {
	if w.learning {
		return
	}
	if run.explained || !run.wasKept() {
		w.finding.Severity = detector.Notice
	}
	w.scene.Report(&w.finding)
}
