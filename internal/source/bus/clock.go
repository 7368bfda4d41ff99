package bus

import (
	"slices"
	"time"
)

// Clock reads the system's clock, which may be set at any moment, together with
// one that only ever runs on. Both are in nanoseconds.
type Clock func() (wall, steady int64)

// systemClock returns this machine's clocks.
func systemClock() Clock {
	start := time.Now()
	return func() (wall, steady int64) {
		// The two are not read at once, and being preempted between them would
		// look like a step. That does not happen to two readings of three.
		var offsets [3]int64
		for i := range offsets {
			now := time.Now()
			steady = int64(now.Sub(start))
			offsets[i] = now.UnixNano() - steady
		}
		slices.Sort(offsets[:])
		return steady + offsets[1], steady
	}
}

const (
	// leastStep is well above the noise in reading two clocks.
	leastStep = int64(500 * time.Microsecond)
	// mostSkew is how wrong frame times may be before they follow the system's
	// clock. Following costs a restart of detection, so small steps are absorbed.
	mostSkew = int64(2 * time.Second)
)

// timeline turns the system's stamps into frame times that do not step.
type timeline struct {
	// base is frame time less steady time.
	base int64
	// offset is wall time less steady time, and former what it was before the latest step.
	offset, former int64
	// previous and steady are the latest two readings of the steady clock.
	previous, steady int64
}

func newTimeline(wall, steady int64) timeline {
	offset := wall - steady
	return timeline{base: offset, offset: offset, former: offset, previous: steady, steady: steady}
}

// update takes a reading, and returns the step that the system's clock made, if any.
func (t *timeline) update(wall, steady int64) (step int64) {
	t.previous, t.steady = t.steady, steady
	step = wall - steady - t.offset
	if abs(step) < leastStep {
		return 0
	}
	t.former, t.offset = t.offset, wall-steady
	return step
}

func (t *timeline) now() int64 { return t.steady + t.base }

// skew is how far the system's clock is ahead of frame time.
func (t *timeline) skew() int64 { return t.offset - t.base }

// place converts the stamp of a frame that came between the latest two
// readings. It may be from before the latest step: the reading that fits wins.
func (t *timeline) place(stamp int64) int64 {
	misfit := func(steady int64) int64 { return max(t.previous-steady, steady-t.steady, 0) }
	steady := stamp - t.offset
	if before := stamp - t.former; misfit(before) < misfit(steady) && misfit(before) < int64(holdBack) {
		steady = before
	}
	return min(steady, t.steady) + t.base
}

// settle forgets the latest step, once no frame can be from before it.
func (t *timeline) settle() { t.former = t.offset }

func abs(n int64) int64 { return max(n, -n) }
