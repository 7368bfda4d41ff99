package relation

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// reportFailures reports the surest failures first, and drops those that a lie already found explains.
func (w *watcher) reportFailures(now int64) {
	slices.SortStableFunc(w.failures, func(a, b failure) int { return cmp.Compare(b.odds, a.odds) })
	for i := range w.failures {
		v := &w.failures[i]
		lied := func(c int) bool { return w.blamed[w.targets[c].message] == w.now }
		if !lied(v.check.target) && !slices.ContainsFunc(v.check.witnesses, lied) {
			w.report(v, now)
		}
	}
}

var (
	disagrees = &detector.Check{Name: "disagreement", Kind: detector.Masquerade, Describe: describeDisagreement}
	frozen    = &detector.Check{Name: "frozen", Kind: detector.Masquerade, Describe: describeFrozen}
)

func (w *watcher) report(v *failure, now int64) {
	t, check := &w.targets[v.culprit], disagrees
	if v.frozen {
		check = frozen
	}
	w.finding = w.scene.About(check, t.message, now)
	f := &w.finding
	f.Thin = v.check.thin
	// A standing vehicle switches sensors and functions off.
	value := w.ring.at(v.culprit, w.now)
	off := t.Off(value) || t.NearZero(value) && !v.check.ofSpeeds
	if off && !w.scene.Vehicle.Moving || w.restsOnRollers(v) {
		f.Severity = detector.Notice
	}
	f.Signal, f.Start, f.Strength = t.Signal, now-int64(v.samples)*sampleInterval, v.strength
	f.Expected, f.Observed, f.Tolerance = v.expected, value, v.tolerance
	if t.Magnitude && w.scene.Values[t.Signal] < 0 {
		f.Expected, f.Observed = -f.Expected, -f.Observed
	}
	// Count the frames since the last finding, or since the lie began.
	samples, period := min(w.now-w.blamed[t.message], v.samples), w.scene.Catalog.Messages[t.message].Period
	f.Frames = int(now/max(period, 1) - (now-int64(samples)*sampleInterval)/max(period, 1))
	if f.Witnesses = t.witnesses; len(f.Witnesses) == 0 {
		f.Witnesses = w.targets[v.check.target].alone
	}
	if rival := &w.scene.Catalog.Messages[w.targets[v.rival].message]; v.doubtful && rival.Bus == f.Bus && rival.ID != f.ID {
		f.Rival, f.HasRival = rival.ID, true
	}
	w.blamed[t.message] = w.now
	if w.scene.Trace != nil {
		w.scene.Trace(detector.Expectation{Time: now, Signal: f.Signal, Value: f.Expected, Tolerance: f.Tolerance})
	}
	w.scene.Report(f)
}

func describeDisagreement(f *detector.Finding, cat *catalog.Catalog) string {
	s := &cat.Signals[f.Signal]
	return fmt.Sprintf("%s read %s while %s %s ± %s", s.Title(), physical.Value(s, f.Observed),
		describeWitnesses(f, cat, "says", "say"), physical.Value(s, f.Expected), physical.Amount(s, f.Tolerance))
}

func describeFrozen(f *detector.Finding, cat *catalog.Catalog) string {
	s := &cat.Signals[f.Signal]
	return fmt.Sprintf("%s stood still at %s while %s %s", s.Title(), physical.Value(s, f.Observed),
		describeWitnesses(f, cat, "moved on and says", "moved on and say"), physical.Value(s, f.Expected))
}

func describeWitnesses(f *detector.Finding, cat *catalog.Catalog, singular, plural string) string {
	if len(f.Witnesses) == 1 {
		return fmt.Sprintf("%s, which always follows it, %s", cat.SignalTitle(f.Witnesses[0]), singular)
	}
	var ids []string
	for _, witness := range f.Witnesses {
		if id := cat.Messages[cat.Signals[witness].Message].ID.String(); !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return fmt.Sprintf("%d signals that always follow it (in %s) %s", len(f.Witnesses), words.List(ids, 3), plural)
}
