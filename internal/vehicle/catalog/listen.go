package catalog

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A hole is this many times the longest ordinary silence, and at least
	// minPause: two periods of the fastest common messages, and some.
	pauseMargin = 3
	minPause    = int64(25 * time.Millisecond)
	// One silence in this many may be a hole in the learning log itself.
	holeRarity = 2000
	// No frame is this short on the wire, so frames that close were stamped together.
	shortestFrame = int64(40 * time.Microsecond)
	millisecond   = int64(time.Millisecond)
)

// silences sums up the gaps between the frames of one bus.
type silences struct {
	// counts has the gaps of each whole number of milliseconds.
	counts          [trainset.Sleep/millisecond + 1]int64
	gaps, together  int64
	length, divisor int64
}

// listen measures each bus's clock and silences, widening what is known.
func (c *Catalog) listen(drives []*trainset.Drive) {
	heard := make([]silences, len(c.Buses))
	for _, drive := range drives {
		last := slices.Repeat([]int64{math.MaxInt64}, len(c.Buses))
		for message, i := range drive.Frames() {
			bus, now := c.Messages[message].Bus, drive.Tracks[message].Times[i]
			if last[bus] <= now && now-last[bus] <= trainset.Sleep {
				heard[bus].add(now - last[bus])
			}
			last[bus] = now
		}
	}
	for i := range c.Buses {
		bus, s := &c.Buses[i], &heard[i]
		bus.Listened += s.length
		bus.Resolution = max(bus.Resolution, s.resolution())
		bus.Pause = min(trainset.Sleep, max(bus.Pause, minPause, pauseMargin*s.longestOrdinary()))
	}
}

func (s *silences) add(gap int64) {
	s.counts[gap/millisecond]++
	s.gaps, s.length = s.gaps+1, s.length+gap
	if gap < shortestFrame {
		s.together++
	}
	if s.divisor == 0 || s.divisor > int64(time.Microsecond) { // nothing needs a finer step
		for rest := gap; rest != 0; {
			s.divisor, rest = rest, s.divisor%rest
		}
	}
}

// resolution returns the step of the stamps or, where most frames were stamped
// in batches, the time from one batch to the next.
func (s *silences) resolution() int64 {
	if 2*s.together > s.gaps && s.together < s.gaps {
		return max(s.divisor, s.length/(s.gaps-s.together))
	}
	return s.divisor
}

func (s *silences) longestOrdinary() int64 {
	longest := len(s.counts) - 1
	for spare := s.gaps / holeRarity; longest > 0 && s.counts[longest] <= spare; longest-- {
		spare -= s.counts[longest]
	}
	return int64(longest+1) * millisecond
}
