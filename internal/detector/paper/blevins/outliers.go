package blevins

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// support is the share of the sample that the robust estimate rests on, as in the authors' code.
const support = 0.999

// inliers drops the given share of a sorted sample: the values furthest from
// its robust centre. It keeps what scikit-learn's EllipticEnvelope keeps.
func inliers(sorted []float64, contamination float64) []float64 {
	centre := robustCentre(sorted)
	distance := func(i int) float64 { return math.Abs(sorted[i] - centre) }
	low, high := 0, len(sorted)-1
	for range int(math.Ceil(contamination * float64(len(sorted)-1))) {
		if distance(low) > distance(high) {
			low++
		} else {
			high--
		}
	}
	// What is no further out than a value that stays, stays too.
	limit := max(distance(low), distance(high))
	for low > 0 && distance(low-1) <= limit {
		low--
	}
	for high < len(sorted)-1 && distance(high+1) <= limit {
		high++
	}
	return sorted[low : high+1]
}

// robustCentre is the minimum covariance determinant estimate. In one dimension
// it is exact: the tightest run of the sorted sample, then Rousseeuw's
// reweighting, which averages all that the run finds ordinary.
func robustCentre(sorted []float64) float64 {
	size, median := int(support*float64(len(sorted))), sorted[len(sorted)/2]
	// Sums run outwards from the median, so that no outlier's square has to be taken away again.
	sums, squares := make([]float64, len(sorted)+1), make([]float64, len(sorted)+1)
	for i := len(sorted) / 2; i < len(sorted); i++ {
		d := sorted[i] - median
		sums[i+1], squares[i+1] = sums[i]+d, squares[i]+d*d
	}
	for i := len(sorted)/2 - 1; i >= 0; i-- {
		d := sorted[i] - median
		sums[i], squares[i] = sums[i+1]-d, squares[i+1]-d*d
	}
	centre, least := median, math.Inf(1)
	for from := 0; from+size <= len(sorted); from++ {
		mean := (sums[from+size] - sums[from]) / float64(size)
		if variance := (squares[from+size]-squares[from])/float64(size) - mean*mean; variance < least {
			centre, least = median+mean, variance
		}
	}
	reach := distuv.UnitNormal.Quantile(0.9875) * math.Sqrt(max(least, 0))
	var ordinary []float64
	for _, value := range sorted {
		if math.Abs(value-centre) <= reach {
			ordinary = append(ordinary, value)
		}
	}
	if len(ordinary) == 0 {
		return centre
	}
	return stat.Mean(ordinary, nil)
}
