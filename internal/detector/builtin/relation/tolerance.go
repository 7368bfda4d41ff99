package relation

import "math"

// A tolerance is a multiple of the worst lasting error on held-out driving, plus
// what that error cannot show. All shares are of the signal's learned range.
const (
	// The multiple is leastMargin, plus more the fewer times the signals crossed
	// their range: each crossing is one trial of the relation.
	leastMargin, trialMargin = 1.1, 2.5
	minSweeps                = 3
	// A copy of a signal errs by noise. A fitted law errs by what it leaves out,
	// which grows on other roads. So more of its spread is added.
	copySpreads, lawSpreads = 1.5, 3.0
	// Coarse signals are mostly controller outputs, which follow rules of their own.
	grains = 6
	// With fewer samples in which the signal moved, the tolerance grows in
	// proportion: about a minute of movement for a copy, and two for a law.
	copyMoving, lawMoving = 1300, 2600
	// Past this share a relation is a habit of the learning drives, not a law, and guards nothing.
	maxToleranceShare = 0.25
	// A predictor whose error is this share says nothing even about blame.
	maxSpreadShare = 0.2
	// A frozen signal is judged by predictors up to this spread, and only if it
	// stood still at no more than maxStops odd values in learning.
	frozenSpreadShare = 0.08
	maxStops          = 3
)

// floorShare is the least tolerance of each level. Wheels slip and sensors
// drift by a few percent on a day that learning did not see.
var floorShare = [levels]float64{0.07, 0.03}

// limits are the thresholds of one predictor. One that guards nothing is infinite.
type limits struct {
	tolerance [regimes][levels]float64
	drift     float64
}

// tightest returns the least of the tolerances.
func (l *limits) tightest() float64 { return l.tolerance[underWay][levels-1] }

func (l *limits) guards() bool { return !math.IsInf(min(l.tightest(), l.drift), 1) }

// sweeps returns how often the least exercised signal of a relation crossed its range.
func (m *model) sweeps(target int, p *predictor) float64 {
	sweeps := m.Columns[target].Sweeps()
	for _, c := range p.witnesses() {
		sweeps = min(sweeps, m.Columns[c].Sweeps())
	}
	return sweeps
}

func (m *model) limits(target int, p *predictor) limits {
	return m.limitsAfter(target, p, m.sweeps(target, p), p.Moving)
}

// limitsAfter returns the limits that a predictor earns with this much exercise.
func (m *model) limitsAfter(target int, p *predictor, sweeps float64, moving int) (l limits) {
	c, lead := &m.Columns[target], &m.Columns[p.Terms[0].Column]
	span, margin := c.Span(), leastMargin+trialMargin/math.Sqrt(sweeps)
	spreads, enough := lawSpreads, lawMoving
	if len(p.Terms) == 1 {
		spreads, enough = copySpreads, copyMoving
	}
	base := grains*max(c.Grain, span*lead.Grain/lead.Span()) + spreads*p.Spread
	// What broke for a moment in learning will break for longer one day.
	broke := p.Worst[underWay][0] > maxToleranceShare*span
	earned := func(limit float64) float64 {
		if limit *= max(1, float64(enough)/float64(moving)); sweeps < minSweeps || broke || !(limit <= maxToleranceShare*span) {
			return math.Inf(1)
		}
		return limit
	}
	for regime := range l.tolerance {
		tolerance := &l.tolerance[regime]
		for level, worst := range p.Worst[regime] {
			tolerance[level] = earned(margin*worst + base + floorShare[level]*span)
		}
		tolerance[levels-1] = min(tolerance[levels-1], tolerance[0])
	}
	if l.drift = math.Inf(1); p.Spread <= frozenSpreadShare*span && c.Stops <= maxStops && moving >= copyMoving*3/4 {
		l.drift = earned(margin*p.Drift + lawSpreads*p.Spread + floorShare[levels-1]*span)
	}
	return l
}
