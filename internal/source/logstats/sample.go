package logstats

import (
	"math/rand/v2"
	"slices"
)

const sampleSize = 512

// sample keeps an even draw from a stream of gaps, the same on every run.
type sample struct {
	kept   []int64
	seen   uint64
	random rand.PCG
}

func (s *sample) add(gap int64) {
	if s.seen++; len(s.kept) < sampleSize {
		s.kept = append(s.kept, gap)
	} else if at := s.random.Uint64() % s.seen; at < sampleSize {
		s.kept[at] = gap
	}
}

// medianAndSpread returns the median, and half the width of the middle 68%:
// a standard deviation that a few holes do not inflate.
func (s *sample) medianAndSpread() (median, spread float64) {
	if len(s.kept) == 0 {
		return 0, 0
	}
	slices.Sort(s.kept)
	quantile := func(q float64) float64 { return float64(s.kept[int(q*float64(len(s.kept)-1)+0.5)]) }
	return quantile(0.5), (quantile(0.84) - quantile(0.16)) / 2
}
