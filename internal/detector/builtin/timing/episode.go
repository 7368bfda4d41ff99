package timing

import (
	"bytes"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// An episode is extra frames less than this apart, or three periods if that is longer.
const episodeGap = second

// episode is a spell in which a message is under suspicion.
type episode struct {
	start, latest, until int64
	frames               int // all since start
	// extras counts the extra frames, or contradictions those of a message without a clock.
	extras, contradictions, reported int
	shortest                         int64 // the gap that gave the first extra frame away
	// conflict has the periods in a row with a contradiction, the latest at contradicted.
	conflict     judge.Run
	contradicted int64
	bits         signal.Mask
	// copies counts the extra frames that came before anything that suggests an event.
	copies   int
	eventful bool
	// marked tells that the real sender contradicted them, which a new pace of its own does not explain.
	marked, alarmed bool
	// woke tells that they began with the log or with a change of state.
	woke bool
}

// dense reports whether extra frames come often enough to have a say. A second trigger of the real sender adds one now and then.
func (e *episode) dense() bool { return 4*e.extras > e.frames }

// suspect opens an episode or keeps it open.
func (m *messageState) suspect(f *detector.Frame, extra bool) {
	e := &m.episode
	if f.Time > e.until {
		// Either of the last two frames may be the forged one.
		before, previous, _ := m.history.last()
		*e = episode{start: f.Time, shortest: f.Gap, contradicted: detector.Never}
		if early := previous.time - before.time; m.period == 0 || 10*early < 9*m.period {
			e.start, e.shortest, e.frames = previous.time, min(early, f.Gap), 1
		}
	}
	e.latest, e.until = f.Time, f.Time+max(episodeGap, 3*m.period)
	if !extra {
		return
	}
	e.extras++
	e.eventful = e.eventful || m.history.suggestsEvent()
	if !e.eventful {
		e.copies++
	}
}

// A frame is on the heels of another within one in so many of the period.
const shadowShare = 10

// shadows reports whether the latest frame came on the heels of the one before
// and changed it, as a forged frame does to have the last word.
func (h *history) shadows(period int64) bool {
	_, b, c := h.last()
	inSequence := h.counts() && h.follows(b, c)
	return shadowShare*(c.time-b.time) < period && !bytes.Equal(b.payload(), c.payload()) && !inSequence && !h.paged
}

// contradict counts a contradiction, once in a period: a burst of events can flap
// many times, but only a second sender contradicts one real frame after another.
// It reports whether there were limit in a row.
func (e *episode) contradict(now, period, longestPause int64, limit float64) bool {
	since := now - e.contradicted
	if since < 3*period/4 {
		return false
	}
	if since > longestPause {
		e.conflict.Reset()
	}
	e.contradicted = now
	const least = 1e-6 // so that they are counted where no number is enough
	return e.conflict.Add(max(1/limit, least), now)
}
