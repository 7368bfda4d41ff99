package relation

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// rateSamples is the stretch over which a signal's rate of change is taken.
	rateSamples = 8
	// Two signals agree if their ranges over lagSamples overlap, since each
	// sender filters and delays in its own way.
	lagSamples = 4
	// reach is how far back the test of one sample looks.
	reach = rateSamples + lagSamples
)

// persistence has, for each level of tolerance, the samples in a row that must
// pass it. Honest disagreement is brief, so the longer level is the tighter.
var persistence = [...]int{4, 24}

const levels = len(persistence)

// A sensor cannot tell a crawl from rest, and senders cut off at different
// speeds. So relations are tighter while all their signals are off their lower stop.
const (
	anywhere = iota
	underWay
	regimes
)

// predictor gives one signal's value from a few others, its witnesses.
type predictor struct {
	Terms    []term  `json:"terms"`
	Constant float64 `json:"constant"`
	// Inner tells that a witness is in the signal's own message, and so could be forged with it.
	Inner bool `json:"inner,omitempty"`
	// Moving counts the samples that it was tried on in which the signal changed.
	Moving int `json:"moving"`
	// Spread is the root mean square error on driving that it was not fitted to.
	Spread float64 `json:"spread"`
	// Worst is the greatest disagreement there that lasted, for each regime and level.
	Worst [regimes][levels]float64 `json:"worst"`
	// Drift is the furthest that the prediction went while the signal stood still.
	Drift float64 `json:"drift"`
}

// term is a weighted witness: its value, its rate of change, or its product with another or itself.
type term struct {
	Column int     `json:"column"`
	Times  int     `json:"times"` // catalog.None unless a product
	Rate   bool    `json:"rate,omitempty"`
	Weight float64 `json:"weight"`
}

func (t *term) at(s *samples, i int) float64 {
	v := s.at(t.Column, i)
	switch {
	case t.Rate:
		return v - s.at(t.Column, i-rateSamples)
	case t.Times != catalog.None:
		return v * s.at(t.Times, i)
	}
	return v
}

// fill is at for all rows of the table of learning from reach on.
func (t *term) fill(table *samples, values []float64) {
	own, values := table.columns[t.Column][reach:], values[reach:]
	switch {
	case t.Rate:
		for i, earlier := range table.columns[t.Column][reach-rateSamples:][:len(own)] {
			values[i] = float64(own[i]) - float64(earlier)
		}
	case t.Times != catalog.None:
		for i, other := range table.columns[t.Times][reach:] {
			values[i] = float64(own[i]) * float64(other)
		}
	default:
		for i, value := range own {
			values[i] = float64(value)
		}
	}
}

func (p *predictor) at(s *samples, i int) float64 {
	sum := p.Constant
	for t := range p.Terms {
		sum += p.Terms[t].Weight * p.Terms[t].at(s, i)
	}
	return sum
}

// slope returns by how much the prediction moves with one witness.
func (p *predictor) slope(s *samples, i, column int) (slope float64) {
	for _, t := range p.Terms {
		switch {
		case t.Times == catalog.None && t.Column == column:
			slope += t.Weight
		case t.Column == column && t.Times == column:
			slope += 2 * t.Weight * s.at(column, i)
		case t.Column == column:
			slope += t.Weight * s.at(t.Times, i)
		case t.Times == column:
			slope += t.Weight * s.at(t.Column, i)
		}
	}
	return slope
}

// witnesses returns the columns that the predictor reads, the leading one first.
func (p *predictor) witnesses() (columns []int) {
	for _, t := range p.Terms {
		if !slices.Contains(columns, t.Column) {
			columns = append(columns, t.Column)
		}
	}
	return columns
}

// interval is the range of some values. It is NaN if one of them was.
type interval struct{ low, high float64 }

func emptyInterval() interval { return interval{math.Inf(1), math.Inf(-1)} }

func (r *interval) add(v float64) { r.low, r.high = min(r.low, v), max(r.high, v) }

// beyond returns how far r lies above other, or below it if negative.
func (r interval) beyond(other interval) float64 {
	return max(0, r.low-other.high) - max(0, other.low-r.high)
}
