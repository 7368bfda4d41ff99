package relation

import (
	"math"
	"slices"
)

// Blame is weighed in log odds.
const (
	// No single relation weighs more than this, since errors are not Gaussian.
	maxOdds = 6
	// Standing still while the witnesses move points at the signal itself.
	frozenOdds = 2 * maxOdds
	// A message that was lying a moment ago is likely to be lying still.
	habitOdds    = 3
	habitSamples = 30
	// With a lead of less than this, the runner-up is a suspect too.
	clearOdds = 4
	// Above this, nothing speaks for a signal.
	undecided = -0.5
)

// failure is a failed check, and the signal that is to blame for it.
type failure struct {
	check               *check
	culprit, rival      int // columns
	doubtful            bool
	expected, tolerance float64 // of the culprit
	odds, strength      float64
	samples             int // since it began
	frozen              bool
}

// blame asks, for each signal in a failed relation, whether its other relations
// would hold better if it had the value that mends this one. It reports false
// if they all vouch for their signals: then the relation itself is at fault.
func (w *watcher) blame(v *failure, value, guess float64) bool {
	k := v.check
	v.culprit, v.expected, v.odds = k.target, guess, w.blameLogOdds(k.target, guess, k)
	runnerUp, scale := math.Inf(-1), 1.0
	for _, c := range k.witnesses {
		slope := k.slope(&w.ring, w.now, c)
		mended := w.ring.at(c, w.now) + (value-guess)/slope
		odds := w.blameLogOdds(c, mended, k)
		switch {
		case math.IsNaN(odds):
		case odds > v.odds:
			v.rival, runnerUp = v.culprit, v.odds
			v.culprit, v.expected, v.odds, scale = c, mended, odds, 1/math.Abs(slope)
		case odds > runnerUp:
			v.rival, runnerUp = c, odds
		}
	}
	v.tolerance *= scale
	v.doubtful = v.odds-runnerUp < clearOdds
	of := &w.targets[v.culprit]
	// A difference in the high bits alone may be a flag that discovery took for part of the number.
	whole := w.scene.Catalog.Signals[of.Signal].Name != ""
	// Under way it is enough that nothing speaks for the signal.
	accused := v.odds > 0 || v.odds > undecided && w.scene.Vehicle.Moving && !k.thin
	return accused && (whole || !of.Carries(w.ring.at(v.culprit, w.now)-v.expected, v.tolerance))
}

// blameLogOdds returns the log odds that a signal should read mended rather than what it does.
func (w *watcher) blameLogOdds(column int, mended float64, failed *check) (odds float64) {
	t, value := &w.targets[column], w.ring.at(column, w.now)
	for i := range t.checks {
		k := &t.checks[i]
		guess := k.at(&w.ring, w.now)
		if k == failed || math.IsNaN(guess) || w.overlaps(k, failed) {
			continue
		}
		spread := 2*k.Spread + floorShare[levels-1]*t.Span()/2
		vote := ((value-guess)*(value-guess) - (mended-guess)*(mended-guess)) / (2 * spread * spread)
		if k.Inner { // its own message may be forged whole, so it can accuse but not vouch
			vote = max(vote, -1)
		}
		odds += max(-maxOdds, min(maxOdds, vote))
	}
	if beyond := max(mended-t.High, t.Low-mended) / t.Span(); beyond > 0 {
		odds -= min(2*maxOdds, maxOdds*beyond)
	}
	if w.now-w.blamed[t.message] < habitSamples {
		odds += habitOdds
	}
	return odds + w.jumpOdds(column, value-mended)
}

// overlaps reports whether k reads a signal of the failed relation, and so has nothing to add.
func (w *watcher) overlaps(k, failed *check) bool {
	return slices.ContainsFunc(k.witnesses, func(c int) bool { return c == failed.target || slices.Contains(failed.witnesses, c) })
}

// jumpOdds tells whether the signal got its error in one step that it could not honestly make.
func (w *watcher) jumpOdds(column int, lie float64) float64 {
	jump := 0.0
	for i := w.now - ringSize/2; i <= w.now; i++ {
		if step := (w.ring.at(column, i) - w.ring.at(column, i-1)) * math.Copysign(1, lie); step > jump {
			jump = step
		}
	}
	t := &w.targets[column]
	return maxOdds * min(1, jump/math.Abs(lie)) * min(1, jump/max(t.Stride, t.Grain))
}
