package dynamics

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

// All shares are of the signal's learned range.
const (
	// The least limits: this share and a few of the smallest steps for a step, and a
	// tenth of that for a zigzag, which is a mean over many frames.
	stepShare, stepGrains = 0.06, 4
	zigzagFactor          = 0.1
	// A step from or to a stop has a floor this many times higher, and a lone one as much lower.
	floorFactor = 1.5
	// An engine runs this much rougher at some other load.
	rougher = 1.6
	// Past this share a limit guards nothing, unless varied driving has shown the whole range.
	maxStepShare = 0.45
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
	// abrupt is a move that shows that something is going on in the vehicle.
	abrupt float64
	thin   bool
}

// earned returns the limit that a habit has earned by its exercise, or by varied driving if that is less. Past most it guards nothing.
func (h *habit) earned(worst, floor, driven, most float64) float64 {
	limit := driven
	if h.judged() && h.smooth() {
		limit = min(limit, h.curve().Limit(worst, floor, h.trials))
	}
	if limit > most {
		return math.Inf(1)
	}
	return limit
}

// stepFloor returns the step that any signal is allowed.
func (h *habit) stepFloor() float64 { return stepShare*h.Span() + stepGrains*h.Grain }

func (h *habit) limits() limits {
	span := h.Span()
	floor, most := h.stepFloor(), maxStepShare*span
	if !judge.Lone.Thin(h.driven) {
		most = span
	}
	loneFloor, launchFloor := floor/floorFactor, floor*floorFactor
	rough, roughFloor := rougher*h.Zigzag, max(zigzagFactor*floor, h.Grain)
	hold, holdFloor := float64(h.Hold), float64(leastHold)
	l := limits{
		step:   h.earned(h.Step, floor, judge.Lone.Limit(max(h.Step, h.Launch/2), loneFloor, h.driven), most),
		launch: h.earned(h.Launch, launchFloor, judge.Lone.Limit(h.Launch, launchFloor, h.driven), most),
		zigzag: min(h.earned(rough, roughFloor, math.Inf(1), zigzagFactor*most), judge.Motion.Limit(rough, roughFloor, h.driven)),
		hold:   h.earned(hold, holdFloor, judge.Motion.Limit(hold, holdFloor, h.driven), float64(longestHold)),
		abrupt: math.Inf(1),
		leap:   math.Inf(1),
		thin:   !h.wellKnown() && judge.Lone.Thin(h.driven),
	}
	if h.Moved() {
		l.abrupt = (h.Step + loneFloor) / 2
	}
	// It takes long to meet all the values at which a controller rests. A count of turns rests nowhere.
	if known := h.wellKnown() || h.Counts(); !known || !h.Trembles() && !h.speed {
		l.hold = math.Inf(1)
	}
	if h.mayLeap() {
		// A value that hardly moved, such as a voltage, is held to half of its size.
		l.leap = max(min(leapFactor*h.Launch, 2*span), span/2, min(math.Abs(h.Low), math.Abs(h.High))/2, leapFactor*stepGrains*h.Grain)
	}
	return l
}

// guards reports whether a lie within the learned range can be noticed.
func (h *habit) guards(l *limits) bool {
	return min(l.step, l.zigzag/zigzagFactor) < h.Span() || !math.IsInf(l.hold, 1)
}

func (h *habit) atStop(a, b float64) bool { return min(a, b) <= h.Low+physical.StopShare*h.Span() }

// rests reports whether a value is one at which any signal may stand still.
func (h *habit) rests(value float64) bool {
	stop := physical.StopShare * h.Span()
	return value == 0 || value <= h.Low+stop || value >= h.High-stop
}
