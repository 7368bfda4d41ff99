package dynamics

import (
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A signal that zigzags by this share of its range is noise, or several fields taken for one.
	noisyShare = 0.03
	// So many moves of a signal count as a trial.
	movesPerTrial = 5
)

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
	h.driven = min(h.watched, float64(h.Rises+h.Falls)/movesPerTrial)
	// A level that fills its field may be a signed one that discovery misread.
	fills := !h.Counts() && h.Span() > (1-wrapShare)*h.modulus(&cat.Signals[h.Signal])
	varied := cat.KnowsSpeed() && cat.SpeedsSought
	if fills || !varied || !h.smooth() || !h.Moved() || !judge.Lone.Usable(h.driven) {
		h.driven = 0
	}
}

// smooth reports whether one frame's value says anything of the next.
func (h *habit) smooth() bool {
	return h.Interval <= judge.QuickPeriod && h.Zigzag <= noisyShare*h.Span()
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
	return h.Interval <= judge.QuickPeriod && h.curve().Usable(h.trials) && (quick || h.wellKnown())
}

// mayLeap reports whether the signal was seen for long enough to know that it does not leap.
func (h *habit) mayLeap() bool {
	return h.Interval <= judge.QuickPeriod && judge.Motion.Usable(h.watched)
}
