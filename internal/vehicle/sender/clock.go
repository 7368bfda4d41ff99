package sender

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A block says where its frames are if it has this focus.
	minFocus = 0.5
	// A phase that leaves its line by this share of a period has stepped.
	stepAngle = 0.12
	// A line needs this many blocks.
	minBlocks = 8
)

// clock is a message's exact period in one drive.
type clock struct {
	// period is in nanoseconds, and 0 if it could not be measured.
	period float64
	// doubt is its standard error, as a share of it.
	doubt float64
}

// measureClock fits a straight line to the phase. Where the phase steps, the line goes on at another height.
func measureClock(track *trainset.Track, period int64) clock {
	phase := NewPhase(period)
	var blocks []Block
	for _, now := range track.Times {
		if !phase.Add(now) {
			continue
		}
		if block := phase.Take(); block.Focus >= minFocus {
			blocks = append(blocks, block)
		}
	}
	if len(blocks) < minBlocks {
		return clock{}
	}
	drift := roughDrift(blocks)
	var total, run line
	angle := 0.0
	for i, block := range blocks {
		if i > 0 {
			elapsed := float64(block.Middle - blocks[i-1].Middle)
			surprise := Turn(block.Angle - blocks[i-1].Angle - drift*elapsed)
			angle += surprise
			if math.Abs(surprise) > stepAngle {
				total.pool(&run)
			}
		}
		run.add(float64(block.Middle-blocks[0].Middle), angle)
	}
	total.pool(&run)
	if total.points < minBlocks || total.xx == 0 {
		return clock{}
	}
	slope := total.xy / total.xx
	variance := max(0, total.yy-slope*total.xy) / total.points
	frequency := 1/phase.Period() - drift - slope
	return clock{period: 1 / frequency, doubt: math.Sqrt(variance/total.xx) / frequency}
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
func roughDrift(blocks []Block) float64 {
	drifts := make([]float64, len(blocks)-1)
	for i := range drifts {
		drifts[i] = Turn(blocks[i+1].Angle-blocks[i].Angle) / float64(max(1, blocks[i+1].Middle-blocks[i].Middle))
	}
	slices.Sort(drifts)
	return drifts[len(drifts)/2]
}

// line sums what least squares needs, around the means.
type line struct{ points, x, y, xx, xy, yy float64 }

func (l *line) add(x, y float64) {
	l.points++
	dx, dy := x-l.x, y-l.y
	l.x += dx / l.points
	l.y += dy / l.points
	l.xx += dx * (x - l.x)
	l.xy += dx * (y - l.y)
	l.yy += dy * (y - l.y)
}

// pool moves a run into l. The run's own height costs it a point.
func (l *line) pool(run *line) {
	l.points += max(0, run.points-1)
	l.xx += run.xx
	l.xy += run.xy
	l.yy += run.yy
	*run = line{}
}
