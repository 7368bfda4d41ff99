package discover

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	maxCounterBits = 16
	// counterSteps covers a byte-wide counter's round several times.
	counterSteps = 2048
	// minCounterSteps rules out chance. A single bit needs five times as many, since
	// a switch that goes on and off also alternates.
	minCounterSteps = 20
	// maxCounterSlips is the share of steps that may break a counter's rule without
	// a gap to explain it: restarts, and frames that the logger swapped.
	maxCounterSlips = 0.03
)

// findCounters returns the rolling counters among the free bits, the most
// trustworthy first.
func findCounters(t *traffic, free signal.Mask) []signal.Signal {
	steps := t.punctual(t.runs(counterSteps))
	moving := both(free, t.moved)
	var found []signal.Signal
	for low := range 8 * t.width {
		// The lowest bit flips at every step, or every other with an odd count.
		if !moving.Has(low) || !t.flipsOften(low, steps) {
			continue
		}
		for _, bigEndian := range []bool{false, true} {
			for width := t.reach(low, bigEndian, &moving, maxCounterBits); width > 0; width-- {
				field := fieldFrom(low, width, bigEndian)
				if field.BigEndian != bigEndian {
					break
				}
				if rule := counterRule(t, field, steps); rule != nil {
					found = append(found, signal.Signal{Field: field, Kind: signal.KindCounter, Counter: rule})
					break
				}
			}
		}
	}
	slices.SortStableFunc(found, func(a, b signal.Signal) int {
		return cmp.Or(cmp.Compare(b.Counter.Count, a.Counter.Count), cmp.Compare(oddity(&a), oddity(&b)))
	})
	var taken signal.Mask
	found = slices.DeleteFunc(found, func(s signal.Signal) bool {
		if taken.Overlaps(s.Mask()) {
			return true
		}
		taken.Add(s.Mask())
		return false
	})
	slices.SortStableFunc(found, func(a, b signal.Signal) int { return cmp.Compare(oddity(&a), oddity(&b)) })
	return found
}

// oddity counts the ways in which a counter differs from the usual one.
func oddity(s *signal.Signal) int {
	c := s.Counter
	return oneIf(c.Step != 1) + oneIf(c.Min != 0) + oneIf(s.Bits == 1) + oneIf(uint64(1)<<s.Bits >= 2*c.Count)
}

func (t *traffic) flipsOften(bit int, steps []int) bool {
	flips, present := 0, 0
	for _, i := range steps {
		flips += int(t.flipped(i, bit/64) >> (bit % 64) & 1)
		present += oneIf(bit < 8*int(t.lengths[i]))
	}
	return 8*flips > present
}

// punctual drops the steps that are long enough to hide a lost frame, unless
// so many are that the message has no rhythm.
func (t *traffic) punctual(steps []int) []int {
	if len(steps) == 0 {
		return nil
	}
	gaps := make([]int64, len(steps))
	for n, i := range steps {
		gaps[n] = t.times[i] - t.times[i-1]
	}
	slices.Sort(gaps)
	limit := gaps[len(gaps)/2] * 3 / 2
	return slices.DeleteFunc(steps, func(i int) bool { return t.times[i]-t.times[i-1] > limit })
}

// counterRule returns the rule that the field follows, or nil. A counter moves
// in two ways only: up by its step, or down by its count less its step.
func counterRule(t *traffic, field signal.Field, steps []int) *signal.Counter {
	var rise, fall majority
	pairs := make([][2]int64, 0, 2*minCounterSteps)
	end, surprises := field.End(), 0
	for _, i := range steps {
		if int(min(t.lengths[i-1], t.lengths[i])) < end {
			continue
		}
		from, to := int64(field.Uint(t.row(i-1))), int64(field.Uint(t.row(i)))
		pairs = append(pairs, [2]int64{from, to})
		switch {
		case to > from:
			surprises += rise.vote(to - from)
		case to < from:
			surprises += fall.vote(from - to)
		default:
			surprises++
		}
		if surprises > minCounterSteps+len(pairs)/4 {
			return nil
		}
	}
	rises, falls, low, high := 0, 0, int64(1)<<62, int64(0)
	for _, pair := range pairs {
		if change := pair[1] - pair[0]; change == rise.value || change == -fall.value {
			rises, falls = rises+oneIf(change > 0), falls+oneIf(change < 0)
			low, high = min(low, pair[0], pair[1]), max(high, pair[0], pair[1])
		}
	}
	count, slips := rise.value+fall.value, len(pairs)-rises-falls
	// One wrap could be a reset, unless a count by ones has it just where the bits run out.
	wraps := min(rises, falls) + oneIf(count == 1<<field.Bits && min(rise.value, fall.value) == 1)
	if len(pairs) < minCounterSteps*(1+4*oneIf(field.Bits == 1)) || min(rises, falls) == 0 || wraps < 2 || high-low >= count ||
		float64(slips) > maxCounterSlips*float64(len(pairs)) {
		return nil
	}
	// A field that skips values, or whose top bit rests, has bits that do not count.
	if top := field.Bits - 1; low>>top == high>>top || gcd(rise.value, count) != 1 || high-low != count-1 && count != 1<<field.Bits {
		return nil
	}
	if count == 1<<field.Bits {
		low = 0
	}
	return &signal.Counter{Min: uint64(low), Count: uint64(count), Step: uint64(rise.value)}
}

// majority finds the value that most votes are for, if there is one (Boyer and Moore).
type majority struct {
	value int64
	lead  int
}

// vote returns 1 if the vote is against the leader.
func (m *majority) vote(value int64) int {
	if m.lead == 0 {
		m.value = value
	}
	if m.value == value {
		m.lead++
		return 0
	}
	m.lead--
	return 1
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
