package metric

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// Unscored is the score of a case that the classifier did not look at.
const Unscored = -math.MaxFloat32

// Score narrows a value to the precision and the range of scores.
func Score(value float64) float32 { return float32(min(max(value, -math.MaxFloat32), math.MaxFloat32)) }

// Sweep counts attacks and honest cases by score, for every threshold at once.
// The zero value is empty.
type Sweep struct {
	bins map[float32]*[2]int64
	// latest is the bin of last, since scores come in runs.
	last   float32
	latest *[2]int64
}

// Count adds a case. Scores keep 16 significant bits, which bounds the memory.
func (s *Sweep) Count(attack bool, score float32) {
	if s.latest == nil || score != s.last {
		s.last, s.latest = score, s.bin(math.Float32frombits(math.Float32bits(score)&^0xFF))
	}
	if attack {
		s.latest[0]++
	} else {
		s.latest[1]++
	}
}

func (s *Sweep) bin(score float32) *[2]int64 {
	bin := s.bins[score]
	if bin == nil {
		bin = new([2]int64)
		if s.bins == nil {
			s.bins = map[float32]*[2]int64{}
		}
		s.bins[score] = bin
	}
	return bin
}

// Add adds all of other's cases.
func (s *Sweep) Add(other *Sweep) {
	for score, counts := range other.bins {
		bin := s.bin(score)
		bin[0], bin[1] = bin[0]+counts[0], bin[1]+counts[1]
	}
}

// Point is the outcome of flagging every score from Threshold up.
type Point struct {
	Threshold         float32 `json:"threshold"`
	Recall            float64 `json:"recall"`
	Precision         float64 `json:"precision"`
	FalsePositiveRate float64 `json:"false_positive_rate"`
}

// Curve is the ROC and the precision-recall curve in one, from the highest threshold down.
type Curve []Point

// Curve has a point for each score. It is empty unless there are cases of both sorts.
func (s *Sweep) Curve() (curve Curve) {
	var c Confusion
	for _, bin := range s.bins {
		c.Add(Confusion{FalseNegatives: bin[0], TrueNegatives: bin[1]})
	}
	if c.FalseNegatives == 0 || c.TrueNegatives == 0 {
		return Curve{}
	}
	for _, score := range slices.SortedFunc(maps.Keys(s.bins), func(a, b float32) int { return cmp.Compare(b, a) }) {
		bin := s.bins[score]
		c.Add(Confusion{bin[0], bin[1], -bin[0], -bin[1]})
		curve = append(curve, Point{score, c.Recall(), c.Precision(), c.FalsePositiveRate()})
	}
	return curve
}

// ROCArea is the chance that an attack outscores an honest case.
func (c Curve) ROCArea() (area float64) {
	var before Point
	for _, p := range c {
		area, before = area+(p.FalsePositiveRate-before.FalsePositiveRate)*(p.Recall+before.Recall)/2, p
	}
	return area
}

// PRArea is the average precision: the area under the curve's steps. Straight
// lines between its points would flatter it.
func (c Curve) PRArea() (area float64) {
	var before Point
	for _, p := range c {
		area, before = area+(p.Recall-before.Recall)*p.Precision, p
	}
	return area
}

// Thin keeps at most about that many points, evenly along both curves, and both ends.
func (c Curve) Thin(most int) Curve {
	if len(c) <= most {
		return c
	}
	// The root keeps points at low false-positive rates, which are the ones that matter.
	stride := func(i int) float64 {
		a, b := c[i-1], c[i]
		return b.Recall - a.Recall + math.Abs(b.Precision-a.Precision) + math.Sqrt(b.FalsePositiveRate) - math.Sqrt(a.FalsePositiveRate)
	}
	var length, walked float64
	for i := 1; i < len(c); i++ {
		length += stride(i)
	}
	thin, step := Curve{c[0]}, 2*length/float64(most-2)
	for i := 1; i < len(c); i++ {
		// A point before a leap is a corner.
		walked += stride(i)
		if i == len(c)-1 || walked >= step || stride(i+1) >= step {
			thin, walked = append(thin, c[i]), 0
		}
	}
	return thin
}
