package sender

import (
	"cmp"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A block says where its frames are if it has this focus.
	minFocus = 0.5
	// A phase that leaves its line by this share of a period has stepped.
	stepAngle = 0.12
	// The usual drift needs this many blocks.
	minBlocks = 4
	// A drive is cut into about this many windows. Delays last for seconds, so more would only repeat each other.
	windows = 24
	// No more frames of a window are looked at, to within a factor of two.
	windowFrames = 32
	// One in this many frames may be early, such as one sent on an event.
	earlyOneIn = 10
	// Even the least delay changes during a drive by about this many nanoseconds, a third of a frame, which no fit can tell from drift.
	lastingDelay = 70e3
)

// clock is a message's exact period in one drive.
type clock struct {
	// period is in nanoseconds, and 0 if it could not be measured.
	period float64
	// doubt is its standard error, as a share of it.
	doubt float64
}

// span is a block with the times of its frames.
type span struct {
	Block
	times []int64
}

// measureClock fits a straight line to the phase. Where the phase steps, the line goes on at another height.
//
// Arbitration only delays frames, and does so for many seconds while the schedules of two ECUs slide
// past each other. That would tilt a line through all frames, so it goes through the least delayed.
//
// grid is the step of the logger's stamps in nanoseconds, or 0 if they are fine.
func measureClock(track *trainset.Track, period int64, grid float64) clock {
	if math.Round(float64(period)/max(grid, 1)) <= 1 {
		// A step of the grid is a whole period or more, so the phase never shows it.
		return clock{}
	}
	phase := NewPhase(period)
	blocks := focusedBlocks(&phase, track.Times)
	if len(blocks) < minBlocks {
		return clock{}
	}
	drift := roughDrift(blocks)
	runs := unwrap(&phase, blocks, drift)
	rough := fitLine(runs, equalWeights(runs)).slope()
	size := max(2, countPoints(runs)/windows)
	longest := 0.0
	for i, run := range runs {
		longest = max(longest, run[len(run)-1].x-run[0].x)
		runs[i] = leastDelayed(run, size, rough)
	}
	slope, doubt, ok := fitRobustly(runs)
	if !ok {
		return clock{}
	}
	frequency := 1/phase.Period() - drift - slope
	c := clock{period: 1 / frequency, doubt: math.Hypot(doubt/frequency, lastingDelay/longest)}
	if grid > 0 && math.Abs(math.Remainder(c.period, grid))*frequency*longest < grid {
		// The stamps never moved on by a step of the grid, so they show the logger's clock.
		c.doubt = max(c.doubt, grid/longest/2)
	}
	return c
}

func focusedBlocks(phase *Phase, times []int64) (blocks []span) {
	for i, now := range times {
		if !phase.Add(now) {
			continue
		}
		if block := phase.Take(); block.Focus >= minFocus {
			blocks = append(blocks, span{block, times[i+1-block.Frames : i+1]})
		}
	}
	return blocks
}

// unwrap returns the phases of a sample of the frames, less the drift, in runs that end where the phase steps.
func unwrap(phase *Phase, blocks []span, drift float64) [][]point {
	// The stride is odd, so as not to fall in step with a pattern of two.
	stride := len(blocks)*blocks[0].Frames/(windows*windowFrames) | 1
	runs := [][]point{nil}
	angle, next := 0.0, 0
	for i, block := range blocks {
		if i > 0 {
			surprise := Turn(block.Angle - blocks[i-1].Angle - drift*float64(block.Middle-blocks[i-1].Middle))
			angle += surprise
			if math.Abs(surprise) > stepAngle {
				runs = append(runs, nil)
			}
		}
		run := &runs[len(runs)-1]
		for ; next < block.Frames; next += stride {
			now := block.times[next]
			offset := Turn(phase.angle(now) - block.Angle - drift*float64(now-block.Middle))
			*run = append(*run, point{x: float64(now - blocks[0].Start), y: angle + offset})
		}
		next -= block.Frames
	}
	return slices.DeleteFunc(runs, func(run []point) bool { return len(run) == 0 })
}

// leastDelayed returns one of the earliest frames of each window of size frames. It reorders run.
func leastDelayed(run []point, size int, slope float64) (early []point) {
	for ; len(run) >= size; run = run[size:] {
		slices.SortFunc(run[:size], func(a, b point) int { return cmp.Compare(a.y-slope*a.x, b.y-slope*b.x) })
		early = append(early, run[size/earlyOneIn])
	}
	return early
}

// KeepsPhase reports whether most frames of a message keep their place in a period, over a second or so.
func KeepsPhase(tracks []*trainset.Track, period int64) bool {
	if period <= 1 {
		return false
	}
	blocks, focused := 0, 0
	for _, track := range tracks {
		phase := NewPhase(period)
		for _, now := range track.Times {
			if !phase.Add(now) {
				continue
			}
			blocks++
			if phase.Take().Focus >= minFocus {
				focused++
			}
		}
	}
	return 2*focused >= blocks
}

// roughDrift returns the usual change of the phase, in periods a nanosecond.
func roughDrift(blocks []span) float64 {
	drifts := make([]float64, len(blocks)-1)
	for i := range drifts {
		drifts[i] = Turn(blocks[i+1].Angle-blocks[i].Angle) / float64(max(1, blocks[i+1].Middle-blocks[i].Middle))
	}
	slices.Sort(drifts)
	return drifts[len(drifts)/2]
}
