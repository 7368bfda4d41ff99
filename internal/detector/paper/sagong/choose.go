package sagong

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// minLevels keeps out signals that correlate only because each stepped once or twice.
const minLevels = 20

// candidate is a signal sampled coarsely, to find its partners.
type candidate struct {
	index    int
	odometer bool
	series   []float64 // NaN where it was not sent
}

func newCandidate(training *detector.Training, index int) candidate {
	c := candidate{index: index}
	capacity := math.Ldexp(1, training.Catalog.Signals[index].Bits)
	var levels, rates []float64
	rises, falls := 0, 0
	for _, drive := range training.Drives {
		all := points(training.Catalog, drive, index)
		latest, next := point{value: math.NaN()}, 0
		for at := drive.Start + rateSpan; at <= drive.End; at += rateSpan {
			before, gone := latest, 0.0
			for ; next < len(all) && all[next].time < at; next++ {
				step := advance(latest.value, all[next].value, capacity)
				if step > capacity/2 {
					falls++
				} else if step > 0 {
					rises++
				}
				latest, gone = all[next], gone+step
			}
			levels, rates = append(levels, latest.value), append(rates, gone/time.Duration(latest.time-before.time).Seconds())
		}
	}
	// An odometer only goes up, but for a reset now and then.
	c.series, c.odometer = levels, rises >= minLevels && rises > 100*falls
	if c.odometer {
		c.series = rates
	}
	return c
}

func (c *candidate) varies() bool {
	known := slices.DeleteFunc(slices.Clone(c.series), math.IsNaN)
	slices.Sort(known)
	return len(slices.Compact(known)) >= minLevels
}

// correlation returns the size of the coefficient over all the learning.
func correlation(a, b *candidate) float64 {
	x, y := make([]float64, 0, len(a.series)), make([]float64, 0, len(a.series))
	for i, value := range a.series {
		if !math.IsNaN(value + b.series[i]) {
			x, y = append(x, value), append(y, b.series[i])
		}
	}
	if len(x) < minLevels {
		return 0
	}
	if rho := math.Abs(stat.Correlation(x, y, nil)); !math.IsNaN(rho) {
		return rho
	}
	return 0
}

// choosePairs gives each physical signal the partner in another message that it
// follows most closely, if closely enough.
func choosePairs(training *detector.Training) (pairs []Pair) {
	cat := training.Catalog
	var candidates []candidate
	for index, s := range cat.Signals {
		if m := &cat.Messages[s.Message]; s.Kind == signal.KindPhysical && m.Periodic && m.Period < maxSlowGap {
			if c := newCandidate(training, index); c.varies() {
				candidates = append(candidates, c)
			}
		}
	}
	type match struct {
		Pair
		merit float64
	}
	var matches []match
	window := training.Params.Int("window")
	for i := range candidates {
		for j := range i {
			a, b := &candidates[j], &candidates[i]
			if cat.Signals[a.index].Message == cat.Signals[b.index].Message || a.odometer && b.odometer {
				continue
			}
			m := match{newPair(cat, a, b), correlation(a, b)}
			if m.merit < training.Params.Float("correlation") {
				continue
			}
			// A pair that is too slow to fill its window is the last resort.
			if cat.Messages[m.Messages[0]].Frames < len(training.Drives)*window+minCoefficients(window) {
				m.merit--
			}
			matches = append(matches, m)
		}
	}
	slices.SortStableFunc(matches, func(a, b match) int { return cmp.Compare(b.merit, a.merit) })
	paired := map[int]bool{}
	for _, m := range matches {
		if len(pairs) < maxPairs && (!paired[m.Fast] || !paired[m.Slow]) {
			paired[m.Fast], paired[m.Slow] = true, true
			pairs = append(pairs, m.Pair)
		}
	}
	return pairs
}

func newPair(cat *catalog.Catalog, fast, slow *candidate) Pair {
	period := func(c *candidate) int64 { return cat.Messages[cat.Signals[c.index].Message].Period }
	if fast.odometer && !slow.odometer || !slow.odometer && period(slow) < period(fast) {
		fast, slow = slow, fast
	}
	return Pair{Fast: fast.index, Slow: slow.index, Messages: messagesOf(cat, fast.index, slow.index), Odometer: slow.odometer && !fast.odometer}
}

// namedPairs reads the parameter "pairs".
func namedPairs(training *detector.Training) (pairs []Pair, err error) {
	for _, text := range strings.FieldsFunc(training.Params["pairs"], func(r rune) bool { return strings.ContainsRune(" ,;", r) }) {
		names := strings.Split(text, "/")
		if len(names) != 2 || len(pairs) == maxPairs {
			return nil, fmt.Errorf("mids.pairs: write up to %d pairs such as Speed/WheelFL or 0D1:0/0D4:16, not %q", maxPairs, text)
		}
		var sides [2]candidate
		for i, name := range names {
			index := findSignal(training.Catalog, name)
			if index == catalog.None {
				return nil, fmt.Errorf("mids.pairs: %q is no signal that moves; 'canwarden inspect --signals' lists them", name)
			}
			sides[i] = newCandidate(training, index)
		}
		if sides[0].index == sides[1].index {
			return nil, fmt.Errorf("mids.pairs: %q pairs a signal with itself", text)
		}
		pairs = append(pairs, newPair(training.Catalog, &sides[0], &sides[1]))
	}
	return pairs, nil
}

// findSignal takes NAME, ID:NAME or ID:BIT, with any bit of the signal.
func findSignal(cat *catalog.Catalog, text string) int {
	prefix, name, qualified := strings.Cut(text, ":")
	if !qualified {
		name = text
	}
	id, err := can.ParseID(prefix)
	bit, bitErr := strconv.ParseUint(name, 10, 9)
	for index := range cat.Signals {
		s := &cat.Signals[index]
		mask := s.Mask()
		inMessage := qualified && err == nil && cat.Messages[s.Message].ID == id
		if s.HoldsValue() && name != "" && ((inMessage || !qualified) && strings.EqualFold(s.Name, name) || inMessage && bitErr == nil && mask.Has(int(bit))) {
			return index
		}
	}
	return catalog.None
}
