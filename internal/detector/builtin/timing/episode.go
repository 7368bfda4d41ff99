package timing

import (
	"bytes"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// An episode is extra frames less than this apart, or three periods if that is longer.
const episodeGap = second

// episode is a spell in which a message is under suspicion.
type episode struct {
	start, latest, until int64
	frames               int // all since start
	extras, reported     int
	shortest             int64 // the gap that gave the first extra frame away
	// conflict counts the periods in a row that had a contradiction.
	conflict     int
	contradicted int64
	bits         signal.Mask
	// copies counts the extra frames that repeat a neighbour, as long as no flag changes.
	copies            int
	eventful, alarmed bool
}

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
	if extra {
		e.extras++
		a, b, c := m.history.last()
		if e.eventful = e.eventful || m.history.flagChanged(); e.eventful {
			e.copies = 0
		} else if bytes.Equal(a.payload(), b.payload()) || bytes.Equal(b.payload(), c.payload()) {
			e.copies++
		}
	}
}

// contradict counts a contradiction, once in a period: a burst of events can
// flap many times, but only a second sender contradicts one real frame after another.
func (e *episode) contradict(now, period int64, bits signal.Mask) {
	e.bits.Add(bits)
	switch since := now - e.contradicted; {
	case since > 5*period/2:
		e.conflict, e.contradicted = 1, now
	case since >= 3*period/4:
		e.conflict, e.contradicted = e.conflict+1, now
	}
}

// convicts reports whether the episode has passed what an honest sender could do.
func (m *messageState) convicts(extra, leapt bool) bool {
	switch e := &m.episode; {
	case m.conflict > 0 && e.conflict >= m.conflict, m.leap && leapt, m.copies && e.copies >= minCopies:
		return true
	case extra && m.extras > 0 && e.extras >= m.extras:
		// Two frames cannot share a moment on the wire, so a logger doubled one, or stamps coarsely.
		if e.shortest == 0 && e.extras < m.extras+minCopies {
			return false
		}
		return e.extras >= m.extras+eventFrames || !m.history.suggestsEvent()
	}
	return false
}
