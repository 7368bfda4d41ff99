package relation

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

const (
	// A signal stands still once it has kept its exact value for this many samples.
	stillSamples = 12
	// After this many, it has merely come to rest: a freeze shows sooner.
	longestFreeze = 200
	// A signal rests at up to maxRests values, each of which it held on
	// restVisits occasions: zero, neutral, or the value for "off".
	maxRests   = 4
	restVisits = 3
)

// stillness follows how far a prediction moves while its signal does not.
type stillness struct {
	value   float64
	samples int
	moved   interval
	recent  [lagSamples]float64 // predictions that do not count yet
}

// follow takes a sample, and returns how far the prediction has moved since the signal stopped.
func (s *stillness) follow(value, guess float64, of *column) float64 {
	if value != s.value || math.IsNaN(guess) {
		s.value, s.samples = value, 0
		return 0
	}
	// Either side may lag: the witnesses' first moves are still part of the
	// stop, and the signal may be about to follow their latest.
	s.samples++
	slot := &s.recent[s.samples%lagSamples]
	guess, *slot = *slot, guess
	if s.samples <= 2*lagSamples {
		s.moved = interval{guess, guess}
		return 0
	}
	s.moved.add(guess)
	if s.samples < stillSamples || s.samples > longestFreeze || of.restsAt(value) {
		return 0
	}
	return s.moved.high - s.moved.low
}

// restsAt reports whether standing still at value needs no explanation.
func (c *column) restsAt(value float64) bool {
	stop := physical.StopShare * c.Span()
	return value == 0 || value <= c.Low+stop || value >= c.High-stop || slices.Contains(c.Rests, value)
}

// findRests returns the values at which a signal stood still again and again,
// and how often it stood still anywhere else.
func findRests(values []float32, of *column) (rests []float64, stops int) {
	visits := map[float32]int{}
	run := 0
	for i := 1; i < len(values); i++ {
		if run++; values[i] != values[i-1] {
			run = 0
		}
		if run == stillSamples {
			visits[values[i]]++
		}
	}
	for value, n := range visits {
		if n >= restVisits {
			rests = append(rests, float64(value))
		}
	}
	slices.Sort(rests)
	slices.SortStableFunc(rests, func(a, b float64) int { return visits[float32(b)] - visits[float32(a)] })
	rests = rests[:min(len(rests), maxRests)]
	for value, n := range visits {
		if !of.restsAt(float64(value)) && !slices.Contains(rests, float64(value)) {
			stops += n
		}
	}
	return rests, stops
}

// regimeOf tells whether any of the involved signals has been at its lower stop within the lag.
func regimeOf(s *samples, i int, columns []column, involved []int) int {
	for _, c := range involved {
		if stop := columns[c].Low + physical.StopShare*columns[c].Span(); s.at(c, i) <= stop || s.at(c, i-lagSamples) <= stop {
			return anywhere
		}
	}
	return underWay
}
