// Package sender tells which messages come from one ECU, by their clocks.
//
// The messages of an ECU share its crystal, so their periods stand in simple
// ratios to about a part in a million. Two crystals differ by tens of parts.
// The error of the logger's own clock is the same for all, and drops out.
//
// Crystals can agree by chance, a gateway looks like one ECU, and a message
// without a steady rhythm has no sender that can be told.
package sender

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// wander is how far the periods of one crystal differ, as its temperature changes between their frames.
	wander = 0.5e-6
	// A clock that is less exact than this could be any ECU's.
	maxDoubt = 4e-6
	// Clocks match within this many standard errors.
	matchErrors = 4
	// Periods of one ECU are multiples of a tick, of which the shorter has at most this many that the longer lacks.
	maxDenominator = 10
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

// Group returns the messages of each clock, as their indexes in rising order.
// It leaves out those that were not timed exactly enough.
func Group(ctx context.Context, drives []*trainset.Drive, messages []Message) ([][]int, error) {
	all := make([]timed, len(messages))
	err := parallel.Each(ctx, len(messages), func(i int) {
		all[i] = timeMessage(drives, messages[i])
	})
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(m timed) bool { return m.doubt > maxDoubt })
	slices.SortStableFunc(all, func(a, b timed) int { return cmp.Compare(a.doubt, b.doubt) })
	// The most exact message of each group stands for it.
	var leaders []*timed
	var groups [][]int
	for i := range all {
		group := nearest(leaders, &all[i])
		if group < 0 {
			group = len(groups)
			leaders, groups = append(leaders, &all[i]), append(groups, nil)
		}
		groups[group] = append(groups[group], all[i].index)
	}
	for _, group := range groups {
		slices.Sort(group)
	}
	return groups, nil
}

func timeMessage(drives []*trainset.Drive, message Message) timed {
	m := timed{index: message.Index, clocks: make([]clock, len(drives)), doubt: math.Inf(1)}
	for d, drive := range drives {
		m.clocks[d] = measureClock(&drive.Tracks[message.Index], message.Period)
		if m.clocks[d].period > 0 {
			m.doubt = min(m.doubt, m.clocks[d].doubt)
		}
	}
	return m
}

// nearest returns the leader whose clock matches best, or -1 if none does.
func nearest(leaders []*timed, m *timed) int {
	best, least := -1, float64(matchErrors)
	for i, leader := range leaders {
		if errors := distance(leader, m); errors < least {
			best, least = i, errors
		}
	}
	return best
}

// distance returns by how many standard errors two clocks differ, on average over the drives that have both.
func distance(a, b *timed) float64 {
	sum, drives := 0.0, 0.0
	for d, x := range a.clocks {
		y := b.clocks[d]
		if x.period <= 0 || y.period <= 0 || max(x.doubt, y.doubt) > maxDoubt {
			continue
		}
		sum += ratioError(x.period, y.period) / math.Sqrt(x.doubt*x.doubt+y.doubt*y.doubt+wander*wander)
		drives++
	}
	if drives == 0 {
		return math.Inf(1)
	}
	return sum / drives
}

// ratioError returns by what share two periods miss the nearest simple ratio.
func ratioError(a, b float64) float64 {
	ratio, least := max(a, b)/min(a, b), math.Inf(1)
	for denominator := 1.0; denominator <= maxDenominator; denominator++ {
		least = min(least, math.Abs(Turn(ratio*denominator))/(ratio*denominator))
	}
	return least
}
