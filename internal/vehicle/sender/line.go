package sender

import (
	"math"
	"slices"
)

const (
	// A line needs this many points, beside the one that each run's height costs.
	minPoints = 7
	// The weights have settled after this many fits.
	refits = 6
	// A point counts half if it misses the line by this many times the median miss.
	halfWeightMiss = 2
)

// point is a frame's time in nanoseconds, and its phase in periods.
type point struct{ x, y float64 }

// line is a least-squares fit to runs of points, which share a slope but not a height.
type line struct {
	// centres has the mean of each run.
	centres []point
	// xx and xy are the sums of products around the centres.
	xx, xy float64
}

func (l line) slope() float64 {
	if l.xx == 0 {
		return 0
	}
	return l.xy / l.xx
}

// fitLine takes a weight for each point of all runs in turn. No run may be empty.
func fitLine(runs [][]point, weights []float64) line {
	var l line
	n := 0
	for _, run := range runs {
		var centre point
		total := 0.0
		for _, p := range run {
			weight := weights[n]
			n++
			total += weight
			dx, dy := p.x-centre.x, p.y-centre.y
			centre.x += dx * weight / total
			centre.y += dy * weight / total
			l.xx += weight * dx * (p.x - centre.x)
			l.xy += weight * dx * (p.y - centre.y)
		}
		l.centres = append(l.centres, centre)
	}
	return l
}

// misses returns how far each point of all runs is from the line.
func (l line) misses(runs [][]point) []float64 {
	misses := make([]float64, 0, countPoints(runs))
	for i, run := range runs {
		for _, p := range run {
			misses = append(misses, math.Abs(p.y-l.centres[i].y-l.slope()*(p.x-l.centres[i].x)))
		}
	}
	return misses
}

// fitRobustly returns the slope of the runs and its standard error. Points far from the line count for little.
func fitRobustly(runs [][]point) (slope, doubt float64, ok bool) {
	runs = slices.DeleteFunc(runs, func(run []point) bool { return len(run) < 2 })
	freedom := countPoints(runs) - len(runs)
	if freedom < minPoints {
		return 0, 0, false
	}
	weights := equalWeights(runs)
	l := fitLine(runs, weights)
	squares := 0.0
	for range refits {
		misses := l.misses(runs)
		half := halfWeightMiss * slices.Sorted(slices.Values(misses))[len(misses)/2]
		squares = 0
		for i, miss := range misses {
			weights[i] = 1
			if half > 0 {
				weights[i] = 1 / (1 + miss*miss/(half*half))
			}
			squares += weights[i] * miss * miss
		}
		l = fitLine(runs, weights)
	}
	return l.slope(), math.Sqrt(squares / float64(freedom-1) / l.xx), l.xx > 0
}

func countPoints(runs [][]point) (n int) {
	for _, run := range runs {
		n += len(run)
	}
	return n
}

func equalWeights(runs [][]point) []float64 { return slices.Repeat([]float64{1}, countPoints(runs)) }
