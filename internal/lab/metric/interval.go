package metric

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

const (
	// tail is the chance left out on each side, and z the normal quantile that goes with it.
	tail = 0.025
	z    = 1.959963984540054
	// resamples puts ten in each tail.
	resamples = 400
)

// Estimate is a measured value with its 95% confidence interval.
type Estimate struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Share is a count out of a total, with Wilson's interval.
type Share struct {
	Count int `json:"count"`
	Of    int `json:"of"`
	Estimate
}

// NewShare returns count out of total.
func NewShare(count, total int) Share {
	if total == 0 {
		return Share{Estimate: Estimate{High: 1}}
	}
	n := float64(total)
	p := float64(count) / n
	centre, reach := p+z*z/(2*n), z*math.Sqrt(p*(1-p)/n+z*z/(4*n*n))
	return Share{count, total, Estimate{p, min(max((centre-reach)/(1+z*z/n), 0), p), max(min((centre+reach)/(1+z*z/n), 1), p)}}
}

// PerHour returns the rate of rare events, with the exact interval of a Poisson count.
func PerHour(count int, seconds float64) Estimate {
	hours := seconds / 3600
	e := Estimate{Value: float64(count) / hours, High: mathext.GammaIncRegInv(float64(count+1), 1-tail) / hours}
	if count > 0 {
		e.Low = mathext.GammaIncRegInv(float64(count), tail) / hours
	}
	return e
}

// Bootstrap measures the sum of some blocks of cases, and finds the interval
// by resampling whole blocks: neighbouring frames are far from independent.
func Bootstrap(blocks []Confusion, measures ...func(Confusion) float64) []Estimate {
	var whole Confusion
	for _, block := range blocks {
		whole.Add(block)
	}
	random, sums := rand.New(rand.NewPCG(1, 1)), make([]Confusion, resamples)
	for i := range sums {
		for range blocks {
			sums[i].Add(blocks[random.IntN(len(blocks))])
		}
	}
	estimates, values := make([]Estimate, len(measures)), make([]float64, resamples)
	for k, measure := range measures {
		for i, sum := range sums {
			values[i] = measure(sum)
		}
		slices.Sort(values)
		estimates[k] = Estimate{measure(whole), values[resamples*tail], values[resamples*(1-tail)-1]}
	}
	return estimates
}
