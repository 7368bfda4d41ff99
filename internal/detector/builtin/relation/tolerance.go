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
	// Under way it takes twice as much, once the relation is firm.
	maxToleranceShare = 0.25
	// A close law between sensors guards a moving vehicle after so few trials.
	leastUnderWay = 40
	// A law whose error is this share has twice the tolerance.
	strayShare = 0.065
	// A predictor whose error is this share says nothing even about blame.
	maxSpreadShare = 0.2
	// A signal that stood still at more odd values than this in learning can be called frozen only under way.
	maxStops = 3
	// A copy needs only this share of the least tolerance.
	copyFloors = 0.4
	// Doubt widens the tolerance of a copy by the first factor, and that of a law by the second.
	copyDoubt, lawDoubt = 1.5, 4
)

// floorShare is the least tolerance of each level. Wheels slip and sensors
// drift by a few percent on a day that learning did not see.
var floorShare = [levels]float64{0.08, 0.03}

// limits are the thresholds of one predictor. One that guards nothing is infinite.
type limits struct {
	tolerance [regimes][levels]float64
	drift     float64
	// doubt widens them while the relation may not hold.
	doubt float64
	thin  bool
	// standing is the widest tolerance that still guards a standing vehicle, and restless tells that no freeze does.
	standing float64
	restless bool
}

// tightest returns the least of the tolerances.
func (l *limits) tightest() float64 { return l.tolerance[underWay][levels-1] }

func (l *limits) guards() bool { return !math.IsInf(min(l.tightest(), l.drift), 1) }

// freezeNeedsMotion reports whether a freeze is judged only while the vehicle moves.
func (l *limits) freezeNeedsMotion() bool { return l.restless || l.drift > l.standing }

// trials returns how well a predictor was tried, which for a law its least exercised signal decides.
func (m *model) trials(target int, p *predictor) float64 {
	trials := float64(p.Moving) * float64(sampleInterval) / 1e9
	if m.isCopy(target, p) {
		return trials
	}
	lead := p.Terms[0].Column
	trials = m.Columns[lead].Trials(m.Columns[target].Trials(trials))
	// The other witnesses only correct the first, so half as much exercise will do.
	for _, c := range p.witnesses() {
		trials = 2 * m.Columns[c].Trials(trials/2)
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

// curveOf returns the curve that calibrates a predictor.
func (m *model) curveOf(target int, p *predictor) judge.Curve {
	c, lead := &m.Columns[target], &m.Columns[p.Terms[0].Column]
	switch {
	case m.isCopy(target, p):
		return judge.Copy
	case max(c.Interval, lead.Interval) > judge.FastPeriod:
		return judge.Control
	case len(p.Terms) == 1 && !p.Inner && p.Spread < physical.StopShare*c.Span():
		return judge.Follower
	default:
		return judge.Law
	}
}

// limitsAfter returns the limits that a predictor earns with so many trials.
func (m *model) limitsAfter(target int, p *predictor, trials float64) limits {
	c, lead, curve := &m.Columns[target], &m.Columns[p.Terms[0].Column], m.curveOf(target, p)
	span, copies, slow := c.Span(), curve == judge.Copy, curve == judge.Control
	l := limits{doubt: copyDoubt, drift: math.Inf(1), standing: maxToleranceShare * span}
	// What broke for a moment in learning will break for longer one day.
	broke := p.Worst[underWay][0] > l.standing
	floors, stray := copyFloors, 1.0
	if !copies {
		trials, l.doubt, floors = physical.Varied(m.cat, trials), lawDoubt, 1
		// The more a law leaves unexplained, the further it strays on other roads.
		loose := p.Spread / (strayShare * span)
		stray += loose * loose
	}
	l.thin, l.restless = curve.Thin(trials), c.Stops > maxStops || broke
	sensors := !copies && !slow && c.Trembles() && p.Spread < floorShare[levels-1]*span && m.cat.KnowsSpeed()
	widest := l.standing
	if !slow && (!l.thin || sensors) && len(m.cat.Speeds) > 0 {
		widest *= 2
	}
	if sensors && !curve.Usable(trials) {
		curve.Least, l.standing = leastUnderWay, 0
	}
	earned := func(worst, floor float64) float64 {
		if limit := curve.Limit(worst, floor, trials); limit <= widest {
			return limit
		}
		return math.Inf(1)
	}
	noise := grains*max(c.Grain, span*lead.Grain/lead.Span()) + spreads*p.Spread
	for regime := range l.tolerance {
		tolerance := &l.tolerance[regime]
		for level, worst := range p.Worst[regime] {
			floor := noise + floorShare[level]*span
			if regime == underWay || !l.thin {
				floor *= floors
			}
			if tolerance[level] = earned(stray*worst, stray*floor); broke {
				tolerance[level] = math.Inf(1)
			}
		}
		// Learning has not shown how far wheels spin, or how far a loose law strays for a moment.
		if l.thin && copies || tolerance[0] > l.standing {
			tolerance[0] = math.Inf(1)
		}
		tolerance[levels-1] = min(tolerance[levels-1], tolerance[0])
	}
	if !l.restless || l.standing > 0 && !slow && len(m.cat.Speeds) > 0 {
		l.drift = earned(p.Drift, floors*(noise+floorShare[levels-1]*span+p.Spread))
	}
	return l
}
