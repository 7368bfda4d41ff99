package series

import (
	"math"
	"math/bits"
	"slices"
)

// scatterRows is about as many dots as fit above each other in a plot.
const scatterRows = 48

// Scatter is a thinned cloud of points that are not joined. The lowest and the
// highest of each stretch would show two bands where there is a cloud, so it
// lays a grid over the points and keeps one of each cell that has any.
type Scatter struct {
	most   int
	points Points
	// Each cell is 1<<shift nanoseconds wide. Nothing is thinned while shift is 0.
	shift uint
	added int
}

// NewScatter returns a scatter that keeps the given number of points at most.
func NewScatter(points int) *Scatter { return &Scatter{most: max(8*scatterRows, points)} }

// Add takes the next point, as [Series.Add] does.
func (s *Scatter) Add(t int64, value float64) {
	if math.IsNaN(value - value) {
		return
	}
	if len(s.points) > 0 {
		t = max(t, s.points[len(s.points)-1].Time)
	}
	s.added++
	s.points = append(s.points, Point{t, value})
	if len(s.points) == 2*s.most {
		s.thin()
	}
}

// Added counts the points that it was given.
func (s *Scatter) Added() int { return s.added }

// Points returns what was kept, in order, with times counted from origin.
func (s *Scatter) Points(origin int64) Points {
	if s.shift > 0 || len(s.points) > s.most {
		s.thin() // also the latest points, or they would look denser
	}
	points := slices.Clone(s.points)
	for i := range points {
		points[i].Time -= origin
	}
	return points
}

func (s *Scatter) thin() {
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range s.points {
		low, high = min(low, p.Value), max(high, p.Value)
	}
	span := s.points[len(s.points)-1].Time - s.points[0].Time
	s.shift = max(s.shift, 1, uint(bits.Len64(uint64(span/int64(s.most)))))
	s.keepOnePerCell(low, high)
	for len(s.points) > s.most {
		s.shift++
		s.keepOnePerCell(low, high)
	}
}

// keepOnePerCell chooses by lot, since the first of each cell would line up in columns.
func (s *Scatter) keepOnePerCell(low, high float64) {
	rowOf := func(p Point) int {
		if high == low {
			return 0
		}
		return int((p.Value/2 - low/2) / (high/2 - low/2) * scatterRows) // halves cannot overflow
	}
	kept := s.points[:0]
	for rest := s.points; len(rest) > 0; {
		var winners [scatterRows + 1]int // places in rest, plus one
		end := 0
		for ; end < len(rest) && rest[end].Time>>s.shift == rest[0].Time>>s.shift; end++ {
			winner := &winners[rowOf(rest[end])]
			if *winner == 0 || lot(rest[end]) < lot(rest[*winner-1]) {
				*winner = end + 1
			}
		}
		for i, p := range rest[:end] {
			if winners[rowOf(p)] == i+1 {
				kept = append(kept, p)
			}
		}
		rest = rest[end:]
	}
	s.points = kept
}

// lot is a number that looks random, but is the same in every run.
func lot(p Point) uint64 {
	const goldenRatio = 0x9E3779B97F4A7C15
	mixed := uint64(p.Time) * goldenRatio
	return (mixed ^ mixed>>32) * goldenRatio
}
