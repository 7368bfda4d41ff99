package timing

import "time"

const (
	second = int64(time.Second)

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
	// An extra frame that repeats its neighbour reports no event. It may answer
	// a request, but nobody asks this often for what is sent anyway every 250 ms.
	minCopies  = 3
	copyPeriod = int64(260 * time.Millisecond)
	// A second sender is contradicted in every period. A bouncing switch or a
	// noisy value manages that twice, or for longer where it sets the pace itself.
	minConflict          = 3
	minConflictUnclocked = 10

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
	// leap tells that one extra frame is enough, if a value leaps in it and returns.
	leap bool
	// copies tells that minCopies extra frames are enough, if they say nothing new.
	copies bool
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
		if h.Period == 0 {
			l.conflict = minConflictUnclocked + 2*h.Conflict
		}
		l.leap = h.Period > 0 && h.Conflict == 0 && (h.Extras == 0 || h.Period <= fastPeriod)
	}
	l.copies = h.Period > 0 && h.Period <= copyPeriod && h.Extras == 0 && h.Frames >= minRhythmFrames && 1.5*h.Jitter <= maxLead
	if h.Period == 0 || h.Period > fastPeriod || h.Frames < minRhythmFrames || h.Extras > eventFrames {
		return l
	}
	l.extras = 1
	if h.Extras > 0 || 1.5*h.Jitter > maxLead {
		l.extras = 2*max(h.Extras, int(h.Jitter)) + 3
	}
	return l
}
