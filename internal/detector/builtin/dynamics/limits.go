package dynamics

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

// All shares are of the signal's learned range.
const (
	// Between slower frames any value can go anywhere.
	maxInterval = int64(110 * time.Millisecond)
	// A limit is leastMargin times the worst in learning, and more the fewer times
	// the signal crossed its range: each crossing is one trial.
	leastMargin, trialMargin = 1.5, 4
	minSweeps                = 3
	// With fewer changes than this the limits grow in proportion, and with half as
	// many the signal is not judged. Controller outputs change seldom, and then by leaps.
	enoughMoves = 3000
	// The least limits: this share for a step, with a few grains, and that for a zigzag.
	stepShare, stepGrains = 0.05, 4
	zigzagShare           = 0.007
	// Past these shares a limit guards nothing.
	maxStepShare, maxZigzagShare = 0.45, 0.035
	// A signal that zigzags by this share is noise, or several fields taken for one.
	noisyShare = 0.03
)

// limits are the thresholds of one signal. One that guards nothing is infinite.
type limits struct{ step, launch, zigzag float64 }

func (l limits) guards() bool { return !math.IsInf(min(l.step, l.zigzag), 1) }

func (h *habit) judged() bool {
	return h.Exercised() && h.Sweeps() >= minSweeps && h.Interval <= maxInterval && 2*(h.Rises+h.Falls) >= enoughMoves
}

func (h *habit) limits() limits {
	span, margin := h.Span(), leastMargin+trialMargin/math.Sqrt(h.Sweeps())
	earned := func(limit, maxShare float64) float64 {
		if limit *= max(1, enoughMoves/float64(h.Rises+h.Falls)); !h.judged() || h.Zigzag > noisyShare*span || !(limit <= maxShare*span) {
			return math.Inf(1)
		}
		return limit
	}
	floor := stepShare*span + stepGrains*h.Grain
	return limits{
		step:   earned(margin*h.Step+floor, maxStepShare),
		launch: earned(margin*h.Launch+floor, maxStepShare),
		zigzag: earned(margin*h.Zigzag+max(zigzagShare*span, h.Grain), maxZigzagShare),
	}
}

func (h *habit) atStop(a, b float64) bool { return min(a, b) <= h.Low+physical.StopShare*h.Span() }
