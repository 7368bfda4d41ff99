package relation

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func (m *model) Coverage() []detector.Cover {
	covers := make([]detector.Cover, 0, len(m.Columns))
	place := map[int]int{}
	for c := range m.Columns {
		cover := m.cover(c)
		// A signal and its magnitude are one entry, the better guarded.
		if at, known := place[cover.Signal]; !known {
			place[cover.Signal], covers = len(covers), append(covers, cover)
		} else if old := covers[at]; cover.Guarded && (!old.Guarded || cover.SmallestLie > 0 && (old.SmallestLie == 0 || cover.SmallestLie < old.SmallestLie)) {
			covers[at] = cover
		}
	}
	leftOut := physical.TooStill
	if len(m.Columns) == maxColumns {
		leftOut = fmt.Sprintf("it is not among the %d that moved the most", maxColumns)
	}
	for i := range m.cat.Signals {
		if _, judged := place[i]; !judged && m.cat.Signals[i].Kind == signal.KindPhysical {
			cover := detector.Cover{Message: m.cat.Signals[i].Message, Signal: i, Detail: leftOut}
			if period := m.cat.Messages[cover.Message].Beat(); period == 0 || period > maxInterval {
				cover.Detail = physical.TooSeldom
			}
			covers = append(covers, cover)
		}
	}
	for _, advice := range m.advice() {
		covers = append(covers, detector.Cover{Message: catalog.None, Signal: catalog.None, Advice: advice})
	}
	return covers
}

const (
	needsExercise = "it has witnesses, but moved too little to try them"
	whileMoving   = ", while the vehicle moves"
)

func (m *model) cover(target int) detector.Cover {
	c := &m.Columns[target]
	s := &m.cat.Signals[c.Signal]
	cover := detector.Cover{Message: s.Message, Signal: c.Signal, Detail: "no other signal predicts it closely enough"}
	smallest := math.Inf(1)
	for i := range c.Predictors {
		p := &c.Predictors[i]
		l, later := m.limits(target, p), m.limitsAfter(target, p, judge.Law.Enough)
		switch {
		case l.tightest() < smallest:
			smallest = l.tightest()
			cover.SmallestLie, cover.Detail = smallest, "within "+physical.Amount(s, smallest)+" of what follows from "+m.formula(p)
			if smallest > l.standing {
				cover.Detail += whileMoving
			}
		case l.guards() && !cover.Guarded:
			cover.Detail = "it must move when " + m.formula(p) + " does"
			if l.freezeNeedsMotion() {
				cover.Detail += whileMoving
			}
		case later.guards() && !cover.Guarded:
			cover.Detail, cover.Advice = needsExercise, physical.Exercise
		}
		cover.Guarded = cover.Guarded || l.guards()
	}
	for i := range m.Gearings {
		if g := &m.Gearings[i]; !cover.Guarded && (g.Engine == target || g.Wheels == target) && m.newGearCheck(g).guards() {
			other := m.cat.SignalTitle(m.Columns[g.Engine+g.Wheels-target].Signal)
			cover.Guarded, cover.Detail = true, fmt.Sprintf("in one of %d ratios to %s, while a gear is engaged", len(g.Ratios), other)
		}
	}
	if cover.Guarded {
		cover.Advice = ""
	}
	cover.Witnesses = m.witnessSignals(target)
	return cover
}

// witnessSignals returns the signals that the guarding predictors of a column read.
func (m *model) witnessSignals(target int) (signals []int) {
	for i := range m.Columns[target].Predictors {
		p := &m.Columns[target].Predictors[i]
		if l := m.limits(target, p); !l.guards() {
			continue
		}
		for _, c := range p.witnesses() {
			if !slices.Contains(signals, m.Columns[c].Signal) {
				signals = append(signals, m.Columns[c].Signal)
			}
		}
	}
	return signals
}

// formula names the terms of a predictor.
func (m *model) formula(p *predictor) string {
	var names []string
	for _, t := range p.Terms {
		name := m.cat.SignalTitle(m.Columns[t.Column].Signal)
		switch {
		case t.Rate:
			name = "the rate of " + name
		case t.Times == t.Column:
			continue
		case t.Times != catalog.None:
			return name + " times " + m.cat.SignalTitle(m.Columns[t.Times].Signal)
		}
		names = append(names, name)
	}
	return words.List(names, maxTerms)
}

// advice guesses the missing driving from the shapes of the signals, since it does not know their names.
func (m *model) advice() (advice []string) {
	if m.cat.Synthetic {
		return nil
	}
	var guarded, rests, turns, forwardOnly bool
	fastest := math.Inf(-1)
	for target := range m.Columns {
		c := &m.Columns[target]
		s := &m.cat.Signals[c.Signal]
		if kmh, isSpeed := speedUnits[strings.ToLower(s.Unit)]; isSpeed {
			fastest = max(fastest, kmh*s.Physical(c.High))
		}
		if c.Magnitude || len(m.witnessSignals(target)) == 0 {
			continue
		}
		guarded, rests = true, rests || c.Low == 0
		forwardOnly = forwardOnly || s.Signed && c.onlyForward()
		// Steering and yaw swing about a middle, where speeds start from zero.
		turns = turns || !c.onlyForward() || c.Low > c.Span()
	}
	if !guarded {
		return []string{"five to ten minutes on the road, with stops, turns and changes of speed: no signal moved enough to be checked against others"}
	}
	for _, a := range []struct {
		needed bool
		text   string
	}{
		{!rests, "coming to a full stop and pulling away: no guarded signal ever reached zero"},
		{!turns, "turning both ways: nothing that looks like steering or yaw is guarded"},
		{forwardOnly, "reversing: a signed signal never went below zero, and is not judged when it does"},
		{fastest > 0 && fastest < openRoad, fmt.Sprintf("driving faster than %.0f km/h, above which tolerances widen", fastest)},
	} {
		if a.needed {
			advice = append(advice, a.text)
		}
	}
	return advice
}

// openRoad is a speed in km/h that most vehicles pass every week.
const openRoad = 80

var speedUnits = map[string]float64{"km/h": 1, "kph": 1, "kmh": 1, "mph": 1.609}
