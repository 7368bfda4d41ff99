package gazdag

import (
	"math"
	"slices"
)

// The paper's constants.
const (
	// kolmogorovSmirnov over the root of the sample's size is the test's critical value at 1%.
	kolmogorovSmirnov    = 1.6276
	maxDeviation         = 0.2
	narrowTail, wideTail = 1e-3, 1e-6
	// The lengths of interval that score best, and the narrow one's share of the score.
	bestNarrow, bestWide, narrowWeight = 0.5, 0.6, 0.65
)

const (
	// minCoefficients is the least that gives the test any power.
	minCoefficients = 30
	// minSpread tells coefficients that vary from those that differ by rounding.
	minSpread = 1e-7
)

// fitted is a shape at a location and scale.
type fitted struct {
	shape
	location, scale float64
}

// fit picks the shape with the nearest skew, and matches mean and spread.
func (f *family) fit(sample lMoments) fitted {
	best := f.shapes[0]
	for _, s := range f.shapes {
		if math.Abs(s.moments.skew-sample.skew) < math.Abs(best.moments.skew-sample.skew) {
			best = s
		}
	}
	scale := sample.spread / best.moments.spread
	return fitted{best, sample.mean - scale*best.moments.mean, scale}
}

// covering stretches a distribution with a hard end until every coefficient is
// possible under it, as each would be under a maximum-likelihood fit.
func (f fitted) covering(sorted []float64) fitted {
	edge := 1 / float64(len(sorted)+1) // the expected share beyond the sample's ends
	low, high := sorted[0], sorted[len(sorted)-1]
	below, above := low <= f.location+f.scale*f.Quantile(0), high >= f.location+f.scale*f.Quantile(1)
	if !below && !above {
		return f
	}
	// Two points of the shape, and where they are to lie.
	from, to := [2]float64{f.moments.mean, f.moments.mean}, [2]float64{f.location + f.scale*f.moments.mean, f.location + f.scale*f.moments.mean}
	if !math.IsInf(f.Quantile(0), 0) {
		from[0], to[0] = f.Quantile(edge), low
	}
	if !math.IsInf(f.Quantile(1), 0) {
		from[1], to[1] = f.Quantile(1-edge), high
	}
	f.scale = (to[1] - to[0]) / (from[1] - from[0])
	f.location = to[0] - f.scale*from[0]
	return f
}

// within reports whether the Kolmogorov-Smirnov distance to a sample is at most limit.
func (f fitted) within(sorted []float64, limit float64) bool {
	const stride = 16 // most fits fail, and do so early on a coarse pass
	n := float64(len(sorted))
	for first := range stride {
		for i := first; i < len(sorted); i += stride {
			p := f.CDF((sorted[i] - f.location) / f.scale)
			if !(max(float64(i+1)/n-p, p-float64(i)/n) <= limit) {
				return false
			}
		}
	}
	return true
}

// quantile is held to what a coefficient can be.
func (f fitted) quantile(p float64) float64 { return max(-1, min(f.location+f.scale*f.Quantile(p), 1)) }

func (f fitted) interval(tail float64) [2]float64 {
	return [2]float64{f.quantile(tail), f.quantile(1 - tail)}
}

// fitLimits returns the limits of the best distribution that fits, or nil. It sorts coefficients.
func fitLimits(coefficients []float64) (best *Limits) {
	if len(coefficients) < minCoefficients {
		return nil
	}
	slices.Sort(coefficients)
	sample, bestScore := sampleMoments(coefficients), math.Inf(1)
	if sample.spread < minSpread {
		return nil
	}
	for _, family := range families() {
		f := family.fit(sample).covering(coefficients)
		if f.scale*f.StdDev() >= maxDeviation || !f.within(coefficients, kolmogorovSmirnov/math.Sqrt(float64(len(coefficients)))) {
			continue
		}
		limits := &Limits{Family: family.name, Median: f.quantile(0.5), Narrow: f.interval(narrowTail), Wide: f.interval(wideTail)}
		if score := limits.score(); score < bestScore {
			best, bestScore = limits, score
		}
	}
	return best
}

// score is the paper's equations 2 and 3. Lower is better.
func (l *Limits) score() float64 {
	score := func(interval [2]float64, best float64) float64 {
		x := interval[1] - interval[0]
		if x <= best {
			return (x - best) * (x - best)
		}
		return (x - best) / (best * x)
	}
	return narrowWeight*score(l.Narrow, bestNarrow) + (1-narrowWeight)*score(l.Wide, bestWide)
}

// excess returns how far r is from the median, 1 being the edge of the interval.
func (l *Limits) excess(r float64, interval [2]float64) float64 {
	switch {
	case r > l.Median:
		return (r - l.Median) / max(interval[1]-l.Median, minSpread)
	case r < l.Median:
		return (l.Median - r) / max(l.Median-interval[0], minSpread)
	default: // also for no coefficient at all
		return 0
	}
}
