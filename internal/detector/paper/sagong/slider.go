package sagong

import "math"

// slider is the Pearson coefficient of the latest samples, in constant time a sample.
type slider struct {
	samples [][2]float64 // a ring
	taken   int
	// The sums are of differences from origin, which keeps them small.
	origin, sums, squares [2]float64
	products              float64
	// still counts the latest samples that each signal has had the same.
	still [2]int
	// least is [Pair.Least].
	least [2]float64
}

func newSlider(window int) slider { return slider{samples: make([][2]float64, window)} }

func (s *slider) reset() { *s = slider{samples: s.samples, least: s.least} }

// add takes a sample of both signals. There is no coefficient until the window
// is full, nor while either signal stands still throughout it or both hardly move.
func (s *slider) add(sample [2]float64) (rho float64, ok bool) {
	window := len(s.samples)
	at := s.taken % window
	for i, x := range sample {
		if s.taken == 0 || x != s.samples[(at+window-1)%window][i] {
			s.still[i] = 0
		}
		s.still[i]++
	}
	s.count(s.samples[at], -1)
	s.count(sample, 1)
	s.samples[at] = sample
	s.taken++
	if at == window-1 {
		s.recount()
	}
	if s.taken < window || max(s.still[0], s.still[1]) >= window {
		return 0, false
	}
	first, second := s.deviation(0), s.deviation(1)
	if first < s.least[0] && second < s.least[1] {
		return 0, false
	}
	covariance := (s.products - s.sums[0]*s.sums[1]/float64(window)) / float64(window)
	rho = covariance / (first * second)
	return max(-1, min(rho, 1)), !math.IsNaN(rho) && !math.IsInf(rho, 0)
}

func (s *slider) count(sample [2]float64, weight float64) {
	a, b := sample[0]-s.origin[0], sample[1]-s.origin[1]
	s.sums[0], s.sums[1] = s.sums[0]+weight*a, s.sums[1]+weight*b
	s.squares[0], s.squares[1] = s.squares[0]+weight*a*a, s.squares[1]+weight*b*b
	s.products += weight * a * b
}

// recount starts the sums afresh once a round, so that rounding errors do not pile up.
func (s *slider) recount() {
	s.origin, s.sums, s.squares, s.products = s.samples[len(s.samples)-1], [2]float64{}, [2]float64{}, 0
	for _, sample := range s.samples {
		s.count(sample, 1)
	}
}

// deviation returns the standard deviation of one signal in a full window.
func (s *slider) deviation(i int) float64 {
	n := float64(len(s.samples))
	return math.Sqrt((s.squares[i] - s.sums[i]*s.sums[i]/n) / n)
}
