package presence

import (
	"slices"
	"sort"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A message is overdue after this many periods, that is three frames lost in
	// a row, and never sooner than a busy bus can hold it back.
	overduePeriods = 3.5
	minOverdue     = int64(100 * time.Millisecond)
	// Companions stop and start within this time of each other, as the ECUs on
	// one supply do. Unless learning shows more, half of it is assumed.
	companionLag = second
	// A message seen fewer times may well have lulls that learning missed.
	minSilenceFrames = 100
)

// overdue returns the silence after which a periodic message is missed.
func (m *model) overdue(message int) int64 {
	return max(minOverdue, int64(overduePeriods*float64(m.cat.Messages[message].Period)), 2*m.Habits[message].Lull)
}

// companions returns the periodic messages of the same bus that never went on without this one.
func (m *model) companions(message int) (companions messageSet) {
	bus, apart := m.cat.Messages[message].Bus, m.Habits[message].Apart
	for i := range m.Habits {
		if other := &m.cat.Messages[i]; i != message && other.Periodic && other.Bus == bus && !apart.has(i) {
			companions.add(i)
		}
	}
	return companions
}

// separateNewcomers notes that the first known messages once went on without the rest.
func (m *model) separateNewcomers(known int) {
	for newcomer := known; newcomer < len(m.Habits); newcomer++ {
		for old := range known {
			m.Habits[newcomer].Apart.add(old)
		}
	}
}

// span is a stretch of time.
type span struct{ from, to int64 }

func (m *model) learnSilences(drives []*trainset.Drive) {
	for _, drive := range drives {
		holes := m.holes(drive)
		for i := range m.Habits {
			if m.cat.Messages[i].Periodic {
				m.learnAbsences(i, drive, holes[m.cat.Messages[i].Bus])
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

func (m *model) learnAbsences(message int, drive *trainset.Drive, holes []span) {
	h, period, times := &m.Habits[message], m.cat.Messages[message].Period, drive.Tracks[message].Times
	stop := catalog.StopAfter(period)
	for i := 0; i <= len(times); i++ {
		gap := span{drive.Start, drive.End}
		if i > 0 {
			gap.from = times[i-1]
		}
		if i < len(times) {
			gap.to = times[i]
		}
		if gap.to-gap.from <= min(h.Lull, stop) {
			continue
		}
		switch heard := gap.heard(holes); {
		case heard > stop:
			h.Stops = h.Stops || i > 0
			m.learnWhoGoesOn(message, drive, gap)
		case i > 0 && i < len(times):
			h.Lull = max(h.Lull, heard)
		}
	}
}

// learnWhoGoesOn parts a message from those that were sent during its absence,
// and notes how far the others lag behind it.
func (m *model) learnWhoGoesOn(message int, drive *trainset.Drive, absence span) {
	h, period := &m.Habits[message], m.cat.Messages[message].Period
	if absence.to != drive.End {
		absence.to -= companionLag + period // others may start that much sooner
	}
	for other := range m.Habits {
		times := drive.Tracks[other].Times
		after, _ := slices.BinarySearch(times, absence.to+1)
		if !m.cat.Messages[other].Periodic || after == 0 {
			continue
		}
		if lag := times[after-1] - absence.from - period; lag > companionLag {
			h.Apart.add(other)
		} else if absence.to-absence.from > 2*companionLag {
			h.Lag = max(h.Lag, lag)
		}
	}
}
