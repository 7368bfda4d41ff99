package dynamics

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// All shares are of the signal's learned range.
const (
	// Between slower frames any value can go anywhere.
	maxInterval = int64(110 * time.Millisecond)
	// The least limits: this share and a few of the smallest steps for a step, and a
	// tenth of that for a zigzag, which is a mean over many frames.
	stepShare, stepGrains = 0.06, 4
	zigzagFactor          = 0.1
	// An engine runs this much rougher at some other load.
	rougher = 1.6
	// Past this share a limit guards nothing.
	maxStepShare = 0.45
	// A signal that zigzags by this share is noise, or several fields taken for one.
	noisyShare = 0.03
	// Any signal may hold a value for leastHold. One that may for longestHold is not held to moving.
	leastHold   = int64(1200 * time.Millisecond)
	longestHold = int64(5 * time.Second)
	// A leap is this many times the largest step in learning.
	leapFactor = 10
	// Roughness must last for this long. A bump or a gear change is over sooner.
	roughTime = 0.5e9
	// Doubt widens a limit by this factor.
	doubtFactor = 2.5
)

// limits are the thresholds of one signal. One that guards nothing is infinite.
type limits struct {
	step, launch, zigzag, hold float64
	// leap is how far a value must go in one frame, and out of its range.
	leap float64
	thin bool
}

func (l limits) guards() bool { return !math.IsInf(min(l.step, l.zigzag, l.hold), 1) }

// try works out how well the habit was tried.
func (h *habit) try(cat *catalog.Catalog) {
	h.watched = physical.Varied(cat, float64(h.Samples)*float64(h.Interval)/1e9)
	h.speed = cat.IsSpeed(h.Signal)
	h.whole = cat.Signals[h.Signal].Name != ""
	switch {
	case h.speed && h.Moved(): // a vehicle's inertia is the same however it is driven
		h.trials = h.Seconds()
	case h.Exercised():
		h.trials = physical.Varied(cat, h.Trials(h.Seconds()))
	default:
		h.trials = 0
	}
}

func (h *habit) curve() judge.Curve {
	if h.speed {
		return judge.Inertia
	}
	return judge.Motion
}

// wellKnown reports whether learning has met most of what a controller does with the signal.
func (h *habit) wellKnown() bool { return !h.curve().Thin(h.trials) }

func (h *habit) judged() bool {
	// Slow messages mostly carry what a controller has decided, so they must be known well.
	quick := h.Interval <= judge.FastPeriod || h.speed
	return h.Interval <= maxInterval && h.curve().Usable(h.trials) && (quick || h.wellKnown())
}

// mayLeap reports whether the signal was seen for long enough to know that it does not leap.
func (h *habit) mayLeap() bool {
	return h.Interval <= maxInterval && judge.Motion.Usable(h.watched)
}

func (h *habit) limits() limits {
	span, trials := h.Span(), h.trials
	earned := func(worst, floor, most float64) float64 {
		if limit := h.curve().Limit(worst, floor, trials); h.judged() && h.Zigzag <= noisyShare*span && limit <= most {
			return limit
		}
		return math.Inf(1)
	}
	floor, most := stepShare*span+stepGrains*h.Grain, maxStepShare*span
	l := limits{
		step:   earned(h.Step, floor, most),
		launch: earned(h.Launch, floor+stepShare*span/2, most),
		zigzag: earned(rougher*h.Zigzag, max(zigzagFactor*floor, h.Grain), zigzagFactor*most),
		hold:   earned(float64(h.Hold), float64(leastHold), float64(longestHold)),
		leap:   math.Inf(1), thin: !h.wellKnown(),
	}
	// It takes long to meet all the values at which a controller rests, and one that often repeats a value may rest anywhere.
	if trembles := 3*(h.Rises+h.Falls) > h.Samples; l.thin || !trembles && !h.speed {
		l.hold = math.Inf(1)
	}
	if h.mayLeap() {
		// A value that hardly moved, such as a voltage, is held to half of its size.
		l.leap = max(min(leapFactor*h.Launch, 2*span), span/2, min(math.Abs(h.Low), math.Abs(h.High))/2, leapFactor*stepGrains*h.Grain)
	}
	return l
}

func (h *habit) atStop(a, b float64) bool { return min(a, b) <= h.Low+physical.StopShare*h.Span() }

// rests reports whether a value is one at which any signal may stand still.
func (h *habit) rests(value float64) bool {
	stop := physical.StopShare * h.Span()
	return value == 0 || value <= h.Low+stop || value >= h.High-stop
}
