// Package sender tells which messages come from one ECU, by their clocks.
//
// The messages of an ECU share its crystal, so their periods stand in simple
// ratios to about a part in a million. Two crystals differ by tens of parts.
// The error of the logger's own clock is the same for all, and drops out.
//
// Crystals can agree by chance, a gateway looks like one ECU, and a message
// without a steady rhythm has no sender that can be told. Nor has one whose
// stamps only follow the timer of a coarse logger.
package sender

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// wander is how far the periods of one crystal seem to differ, however exact each fit is.
	wander = 0.5e-6
	// A clock must be this exact to found a group.
	founderDoubt = 5e-6
	// A clock that is less exact than this could be any ECU's.
	maxDoubt = 12e-6
	// Clocks match within this many standard errors.
	matchErrors = 2.5
	// The best match must beat the second by this many.
	leadErrors = 1
	// Periods of one ECU are multiples of a tick, of which the shorter has at most this many that the longer lacks.
	maxDenominator = 10
	// A tick may also be a millisecond, as in 48 and 99 ms, if the shorter period has no more than this many. Beyond, any ratio is near one.
	maxMilliseconds = 100
)

// Message is one that has a rhythm.
type Message struct {
	// Index is its place among a drive's tracks.
	Index int
	// Period is in nanoseconds, and right to half a percent.
	Period int64
}

// timed is a message with its clock in each drive.
type timed struct {
	index  int
	clocks []clock
	doubt  float64 // the least
}

// group is the messages of one crystal, with the most exact of their clocks in each drive.
type group struct {
	indexes []int
	clocks  []clock
}

// Group returns the messages of each clock, as their indexes in rising order.
// It leaves out those that were not timed exactly enough, or that fit two clocks alike.
func Group(ctx context.Context, drives []*trainset.Drive, messages []Message) ([][]int, error) {
	grids := make([]float64, len(drives))
	for d, drive := range drives {
		grids[d] = stampGrid(drive, messages)
	}
	all := make([]timed, len(messages))
	err := parallel.Each(ctx, len(messages), func(i int) {
		all[i] = timeMessage(drives, grids, messages[i])
	})
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(m timed) bool { return m.doubt > maxDoubt })
	slices.SortStableFunc(all, func(a, b timed) int { return cmp.Compare(a.doubt, b.doubt) })
	var groups []group
	for _, m := range all {
		best, least, second := nearest(groups, m.clocks)
		switch {
		case least < matchErrors && second-least >= leadErrors:
			groups[best].add(m)
		case least >= matchErrors && m.doubt <= founderDoubt:
			groups = append(groups, group{indexes: []int{m.index}, clocks: m.clocks})
		}
	}
	var indexes [][]int
	for _, g := range groups {
		slices.Sort(g.indexes)
		indexes = append(indexes, g.indexes)
	}
	return indexes, nil
}

func timeMessage(drives []*trainset.Drive, grids []float64, message Message) timed {
	m := timed{index: message.Index, clocks: make([]clock, len(drives)), doubt: math.Inf(1)}
	for d, drive := range drives {
		m.clocks[d] = measureClock(&drive.Tracks[message.Index], message.Period, grids[d])
		if m.clocks[d].period > 0 {
			m.doubt = min(m.doubt, m.clocks[d].doubt)
		}
	}
	return m
}

func (g *group) add(m timed) {
	g.indexes = append(g.indexes, m.index)
	for d, c := range m.clocks {
		if c.period > 0 && (g.clocks[d].period <= 0 || c.doubt < g.clocks[d].doubt) {
			g.clocks[d] = c
		}
	}
}

// nearest returns the group that matches best, its distance, and that of the next. They are infinite where there is none.
func nearest(groups []group, clocks []clock) (best int, least, second float64) {
	least, second = math.Inf(1), math.Inf(1)
	for i := range groups {
		errors := distance(groups[i].clocks, clocks)
		second = min(second, max(least, errors))
		if errors < least {
			best, least = i, errors
		}
	}
	return best, least, second
}

// distance returns by how many standard errors two clocks differ, on average over the drives that have both.
// A drive counts for more the more exact it is.
func distance(a, b []clock) float64 {
	var differences, doubts float64
	for d, x := range a {
		y := b[d]
		if x.period <= 0 || y.period <= 0 || max(x.doubt, y.doubt) > maxDoubt {
			continue
		}
		variance := x.doubt*x.doubt + y.doubt*y.doubt + wander*wander
		differences += ratioError(x.period, y.period) / variance
		doubts += math.Sqrt(variance) / variance
	}
	if doubts == 0 {
		return math.Inf(1)
	}
	return differences / doubts
}

// ratioError returns by what share two periods miss the nearest simple ratio.
func ratioError(a, b float64) float64 {
	ratio, least := max(a, b)/min(a, b), math.Inf(1)
	for denominator := 1.0; denominator <= maxDenominator; denominator++ {
		least = min(least, missOfWhole(ratio*denominator))
	}
	if ticks := math.Round(min(a, b) / float64(time.Millisecond)); ticks > maxDenominator && ticks <= maxMilliseconds {
		least = min(least, missOfWhole(ratio*ticks))
	}
	return least
}

// missOfWhole returns by what share x misses the nearest whole number.
func missOfWhole(x float64) float64 { return math.Abs(Turn(x)) / x }
