package timing

import "time"

const (
	second = int64(time.Second)
	// settling is the time that an ECU gets to find its rhythm after it starts.
	settling = second

	// An extra frame runs a whole period ahead, less its own delay. The limit
	// lies between these, the higher the more a message jitters.
	minLead, maxLead = 0.7, 0.9
	// Messages of up to 50 ms are sent by the clock alone. Slower ones often
	// have extra frames on events, so that a change need not wait.
	fastPeriod = int64(55 * time.Millisecond)
	// A message has had a fair trial of its rhythm after minRhythmFrames, and of
	// its flags after minFlagFrames.
	minRhythmFrames = 300
	minFlagFrames   = 30

	// An event is repeated up to about five times, so more extra frames than
	// this on a fast message are no event.
	eventFrames = 8
	// A bouncing switch can flap twice. A value that leaps and returns cannot
	// be honest at all, so it counts as leapWeight flaps.
	minConflict = 3
	leapWeight  = 3

	// No ECU sends events faster than every 5 ms, or for longer than a transport
	// session of 255 frames.
	eventRate, eventBurst = 200, 300
)

// limits are the thresholds of one message.
type limits struct {
	// lead is how many periods ahead a frame counts as extra.
	lead float64
	// extras and conflict are how much of each makes an episode an alert, or 0 if none does.
	extras, conflict int
	// A token bucket of this depth, filled at this rate a second, bounds any message.
	rate, depth float64
}

// limits doubles whatever learning saw: minutes of driving show how a message
// misbehaves, but not the worst that it will do in hours.
func (h *habit) limits() limits {
	l := limits{
		lead: min(maxLead, max(minLead, 2*h.Jitter)),
		rate: max(eventRate, 3*float64(h.Peak)), depth: max(eventBurst, 2*float64(h.Peak)),
	}
	if h.Frames >= minFlagFrames {
		l.conflict = minConflict + 2*h.Conflict
	}
	if h.Period == 0 || h.Period > fastPeriod || h.Frames < minRhythmFrames {
		return l
	}
	l.extras = 1
	if h.Extras > 0 || 1.5*h.Jitter > maxLead {
		l.extras = 2*h.Extras + 3
	}
	return l
}
