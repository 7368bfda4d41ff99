package presence

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A message is overdue after this many periods, that is three frames lost in
	// a row, and never sooner than a busy bus can hold it back.
	overduePeriods = 3.5
	minOverdue     = int64(100 * time.Millisecond)
)

// comesUnasked reports whether a message is sent all the time, if not by the clock.
func comesUnasked(m *catalog.Message) bool {
	switch m.Protocol {
	case protocol.FastPacket:
		return m.Periodic
	case protocol.None:
		// A logger that loses most frames hides the rhythm of a fast message.
		return m.Periodic || m.Period > 0 && m.Period < second/4
	}
	return false
}

// overdue returns the nanoseconds of silence after which a message is missed, or infinity.
func (m *model) overdue(message int) float64 {
	h, known := &m.Habits[message], &m.cat.Messages[message]
	if !comesUnasked(known) {
		return math.Inf(1)
	}
	floor := max(float64(minOverdue), overduePeriods*float64(known.Period))
	if !known.Periodic {
		floor = float64(catalog.StopAfter(known.Period))
	}
	trials := float64(known.Frames)
	return max(judge.Lull.Limit(float64(h.Lull), 0, trials), judge.Lull.Limit(0, floor, trials))
}

// span is a stretch of time.
type span struct{ from, to int64 }

func (m *model) learnLulls(drives []*trainset.Drive) {
	for _, drive := range drives {
		holes := m.holes(drive)
		for i := range m.Habits {
			h, known, times := &m.Habits[i], &m.cat.Messages[i], drive.Tracks[i].Times
			stop := catalog.StopAfter(known.Period)
			for n := 1; n < len(times); n++ {
				gap := span{times[n-1], times[n]}
				if gap.to-gap.from <= h.Lull {
					continue
				}
				if heard := gap.heard(holes[known.Bus]); heard <= stop {
					h.Lull = max(h.Lull, heard)
				}
			}
		}
	}
}

// holes returns, for each bus, the pauses of all its messages.
func (m *model) holes(drive *trainset.Drive) [][]span {
	holes := make([][]span, len(m.cat.Buses))
	last := slices.Repeat([]int64{drive.Start}, len(m.cat.Buses))
	for message, i := range drive.Frames() {
		bus, now := m.cat.Messages[message].Bus, drive.Tracks[message].Times[i]
		if now-last[bus] > m.cat.Buses[bus].Pause {
			holes[bus] = append(holes[bus], span{last[bus], now})
		}
		last[bus] = now
	}
	return holes
}

// heard returns how much of s the bus was heard for.
func (s span) heard(holes []span) int64 {
	heard := s.to - s.from
	first := sort.Search(len(holes), func(i int) bool { return holes[i].from >= s.from })
	for _, hole := range holes[first:] {
		if hole.to > s.to {
			break
		}
		heard -= hole.to - hole.from
	}
	return heard
}
