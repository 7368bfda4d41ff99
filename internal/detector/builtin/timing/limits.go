package timing

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
)

const (
	second = int64(time.Second)

	// An extra frame runs a whole period ahead, less its own delay. The limit
	// lies between these, the higher the more a message jitters.
	minLead, maxLead = 0.7, 0.9
	// An event is repeated fewer times than eventFrames, and a bouncing switch contradicts itself twice.
	eventFrames = 5
	minConflict = 3
	// Where events set the pace, or a message is slow enough to be shared by
	// several instances of a thing, it takes this many of either.
	longRun = 11
	// A message that was hardly sent in learning may come this often a second without being news.
	idleRate = 20
)

// limits are the thresholds of one message. One that guards nothing is infinite.
type limits struct {
	// lead is how many periods ahead a frame counts as extra, or 0 for a message without a clock.
	lead float64
	// single tells that one extra frame is enough, if it is contradicted glaringly.
	single bool
	// conflict is how many contradictions in a row make an alert, and unclocked how many if the clock cannot be followed.
	conflict, unclocked float64
	// copies is how many extra frames do that report no event, and extras how many of any kind.
	copies, extras float64
	// rate is the most frames a second that can last.
	rate float64
	thin bool
}

func (h *habit) limits() limits {
	frames := float64(h.Frames)
	l := limits{
		copies: math.Inf(1), extras: math.Inf(1), thin: judge.Frames.Thin(frames),
		rate: judge.Rate.Limit(float64(h.Peak), idleRate, max(frames, 1)),
	}
	l.unclocked = judge.Frames.Limit(float64(h.Conflict), longRun, frames)
	l.conflict = l.unclocked
	if h.Period == 0 || h.Loose {
		return l
	}
	l.lead = min(maxLead, max(minLead, 2*h.Jitter))
	if h.Period <= judge.QuickPeriod {
		l.conflict = judge.Frames.Limit(float64(h.Conflict), minConflict, frames)
		l.single = h.Conflict == 0 && (h.Extras == 0 || h.Period <= judge.FastPeriod) && judge.Frames.Usable(frames)
	}
	worst := max(float64(h.Extras), math.Floor(h.Jitter))
	if h.Period <= judge.FastPeriod && h.Extras < longRun {
		l.copies = judge.Frames.Limit(worst, eventFrames, frames)
		l.extras = judge.Frames.Limit(worst, 2*longRun, frames)
	}
	return l
}
