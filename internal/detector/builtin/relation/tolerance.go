package relation

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

// All shares are of the signal's learned range.
const (
	// A tolerance has this many times the spread in it, and as many of the signal's smallest steps.
	spreads = 1.5
	grains  = 3
	// Past this share a relation is a habit of the learning drives, not a law, and guards nothing.
	maxToleranceShare = 0.25
	// A predictor whose error is this share says nothing even about blame.
	maxSpreadShare = 0.2
	// A signal that stood still at more odd values than this in learning cannot be called frozen.
	maxStops = 3
	// Doubt widens the tolerance of a copy by the first factor, and that of a law by the second.
	copyDoubt, lawDoubt = 1.5, 4
)

// floorShare is the least tolerance of each level. Wheels slip and sensors
// drift by a few percent on a day that learning did not see. A copy needs less than half of it.
var floorShare = [levels]float64{0.08, 0.03}

// limits are the thresholds of one predictor. One that guards nothing is infinite.
type limits struct {
	tolerance [regimes][levels]float64
	drift     float64
	// doubt widens them while the relation may not hold.
	doubt float64
	thin  bool
}

// tightest returns the least of the tolerances.
func (l *limits) tightest() float64 { return l.tolerance[underWay][levels-1] }

func (l *limits) guards() bool { return !math.IsInf(min(l.tightest(), l.drift), 1) }

// trials returns how well a predictor was tried, which for a law its least exercised signal decides.
func (m *model) trials(target int, p *predictor) float64 {
	trials := float64(p.Moving) * float64(sampleInterval) / 1e9
	if m.isCopy(target, p) {
		return trials
	}
	for _, c := range append(p.witnesses(), target) {
		trials = m.Columns[c].Trials(trials)
	}
	return trials
}

// isCopy reports whether a signal and its witness are one quantity, the speed. A torque
// may follow another just as closely, and part from it in some other mode. Engine and
// wheels agree as well, but only while one gear lasts. So speeds must also share a
// scale or come to zero together.
func (m *model) isCopy(target int, p *predictor) bool {
	c, t := &m.Columns[target], p.Terms[0]
	near := physical.StopShare * c.Span()
	if len(p.Terms) > 1 || t.Rate || t.Times >= 0 || p.Spread > 2*near {
		return false
	}
	witness := &m.Columns[t.Column]
	own, other := m.cat.IsSpeed(c.Signal), m.cat.IsSpeed(witness.Signal)
	sameZero := math.Abs(c.Low) < near && math.Abs(p.Constant) < 2*near
	return (own || other) && sameZero || own && other && math.Abs(t.Weight-1) < physical.StopShare
}

func (m *model) limits(target int, p *predictor) limits {
	return m.limitsAfter(target, p, m.trials(target, p))
}

// limitsAfter returns the limits that a predictor earns with so many trials.
func (m *model) limitsAfter(target int, p *predictor, trials float64) limits {
	c, lead := &m.Columns[target], &m.Columns[p.Terms[0].Column]
	span, curve, floors := c.Span(), judge.Law, 1.0
	l := limits{doubt: lawDoubt, drift: math.Inf(1)}
	if m.isCopy(target, p) {
		curve, floors, l.doubt = judge.Copy, 0.4, copyDoubt
	}
	if curve == judge.Law {
		trials = physical.Varied(m.cat, trials)
		switch {
		case max(c.Interval, lead.Interval) > judge.FastPeriod:
			curve = judge.Control
		case len(p.Terms) == 1 && !p.Inner && p.Spread < physical.StopShare*span:
			curve = judge.Follower
		}
	}
	l.thin = curve.Thin(trials)
	noise := grains*max(c.Grain, span*lead.Grain/lead.Span()) + spreads*p.Spread
	earned := func(worst, share float64) float64 {
		limit := curve.Limit(worst, floors*(noise+share*span), trials)
		// What broke for a moment in learning will break for longer one day.
		if broke := p.Worst[underWay][0] > maxToleranceShare*span; broke || !(limit <= maxToleranceShare*span) {
			return math.Inf(1)
		}
		return limit
	}
	for regime := range l.tolerance {
		tolerance := &l.tolerance[regime]
		for level, worst := range p.Worst[regime] {
			tolerance[level] = earned(worst, floorShare[level])
		}
		if l.thin && curve == judge.Copy { // learning has not shown how far wheels spin
			tolerance[0] = math.Inf(1)
		}
		tolerance[levels-1] = min(tolerance[levels-1], tolerance[0])
	}
	if c.Stops <= maxStops {
		l.drift = earned(p.Drift, floorShare[levels-1]+p.Spread/span)
	}
	return l
}
