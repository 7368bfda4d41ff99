package dynamics

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// astir has the latest abrupt move in the vehicle, and the latest of any other
// signal. An honest step seldom comes alone, since a pedal or a controller moves several values.
type astir struct {
	signal         int
	latest, before int64
}

var calm = astir{latest: detector.Never, before: detector.Never}

func (a *astir) note(signal int, now int64) {
	if signal != a.signal {
		a.before = a.latest
	}
	a.signal, a.latest = signal, now
}

// beside reports whether any signal but the given one has moved abruptly since a time.
func (a *astir) beside(signal int, since int64) bool {
	return a.before >= since || a.latest >= since && a.signal != signal
}

// ramp has the latest abrupt moves of one signal.
type ramp [6]struct {
	size float64
	time int64
}

func (r *ramp) note(size float64, now int64) {
	copy(r[1:], r[:])
	r[0].size, r[0].time = size, now
}

// includes reports whether a jump is one of several in its direction. That is how
// a fast movement looks when a value is renewed less often than its message is sent.
func (r *ramp) includes(j jump) bool {
	for _, move := range r {
		if apart := max(move.time-j.time, j.time-move.time); apart > 0 && apart < modeTime && continues(j.to-j.from, move.size) {
			return true
		}
	}
	return false
}

// precedes reports whether the signal was lively already in the second before a jump.
func (r *ramp) precedes(j jump) bool {
	for _, move := range r {
		if move.time < j.time && j.time-move.time < state.Transition/2 {
			return true
		}
	}
	return false
}

// continues reports whether a move goes in the direction of another, and is not much smaller.
func continues(first, next float64) bool { return first*next > 0 && 3*math.Abs(next) > math.Abs(first) }
