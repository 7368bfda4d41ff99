// Package series thins a stream of points for plotting, in bounded memory and
// without losing a spike: of each stretch of time it keeps the lowest point and the highest.
package series

import (
	"math"
	"strconv"
	"time"
)

// Point is a value at a time in nanoseconds.
type Point struct {
	Time  int64
	Value float64
}

// Series is a thinned sequence of points. Until it is full, it has them all.
type Series struct {
	most int
	// Each stretch covers 1<<shift nanoseconds.
	shift     uint
	stretches []stretch
	last      Point
}

type stretch struct{ low, high Point }

// New returns a series that keeps about the given number of points at most.
func New(points int) *Series { return &Series{most: max(4, points/2)} }

// Add takes the next point. One that is out of order counts as simultaneous
// with its predecessor, and one that is not a finite number is left out.
func (s *Series) Add(t int64, value float64) {
	if math.IsNaN(value - value) {
		return
	}
	if len(s.stretches) > 0 {
		t = max(t, s.last.Time)
	}
	s.last = Point{t, value}
	s.stretches = s.join(s.stretches, stretch{s.last, s.last})
	for len(s.stretches) > s.most {
		s.shift++
		coarser := s.stretches[:0]
		for _, next := range s.stretches {
			coarser = s.join(coarser, next)
		}
		s.stretches = coarser
	}
}

func (s *Series) join(stretches []stretch, next stretch) []stretch {
	if len(stretches) == 0 || stretches[len(stretches)-1].low.Time>>s.shift != next.low.Time>>s.shift {
		return append(stretches, next)
	}
	latest := &stretches[len(stretches)-1]
	if next.low.Value < latest.low.Value {
		latest.low = next.low
	}
	if next.high.Value > latest.high.Value {
		latest.high = next.high
	}
	return stretches
}

// Points returns what was kept, in order, with times counted from origin.
func (s *Series) Points(origin int64) Points {
	points := make(Points, 0, 2*len(s.stretches)+1)
	add := func(p Point) {
		if p.Time -= origin; len(points) == 0 || points[len(points)-1] != p {
			points = append(points, p)
		}
	}
	for _, stretch := range s.stretches {
		if stretch.high.Time < stretch.low.Time {
			stretch.low, stretch.high = stretch.high, stretch.low
		}
		add(stretch.low)
		add(stretch.high)
	}
	if len(points) > 0 {
		add(s.last)
	}
	return points
}

// Points is a line on a plot.
type Points []Point

// MarshalJSON writes one flat array: for each point, the microseconds since
// the previous one, and the value. That is half the size of plain pairs.
func (points Points) MarshalJSON() ([]byte, error) {
	text := append(make([]byte, 0, 12*len(points)+2), '[')
	var previous int64
	for i, p := range points {
		if i > 0 {
			text = append(text, ',')
		}
		now := p.Time / int64(time.Microsecond)
		text = append(strconv.AppendInt(text, now-previous, 10), ',')
		if previous = now; math.Abs(p.Value) >= 1e5 && math.Abs(p.Value) < 1e15 {
			text = strconv.AppendFloat(text, math.Round(p.Value*10)/10, 'f', -1, 64) // an odometer moves in its last digits
		} else {
			text = strconv.AppendFloat(text, p.Value, 'g', 6, 64)
		}
	}
	return append(text, ']'), nil
}
