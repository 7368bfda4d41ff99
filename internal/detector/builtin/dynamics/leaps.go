package dynamics

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// away is a spell in which a signal is far out of its range, or "not available".
type away struct {
	open, decided, reported bool
	// moving tells that the vehicle was under way when it began.
	moving   bool
	start    int64
	from, to float64
	frames   int // not reported yet
}

// outside reports whether a value is one that a leap goes to.
func (m *motion) outside(value float64) bool {
	return m.placeholder.Is(value) || max(value-m.habit.High, m.habit.Low-value) > m.leap/2
}

// beginLeap takes a value that lies far from the one before.
func (w *watcher) beginLeap(m *motion, f *detector.Frame, value float64) {
	h := m.habit
	lapses, size := m.placeholder.Is(value), value-m.value
	if w.learning && !lapses || !m.outside(value) || m.outside(m.value) || f.Time-w.scene.Messages[f.Message].Since < state.Transition {
		return
	}
	near := min(max(h.Launch, h.Grain)*leapFactor/2, h.Span()/2)
	shortWay := math.Abs(math.Remainder(size, m.modulus))
	// An angle wraps at half a turn too.
	wraps := shortWay <= wrapShare*m.modulus || math.Abs(value+m.value) <= wrapShare*math.Abs(size)
	if lapses {
		// What has come down to zero again and again does not go below it.
		stops := h.Low == 0 && (h.wellKnown() || h.speed)
		wraps = !stops && shortWay <= h.stepFloor()
	}
	if math.Abs(size) <= near || wraps || !lapses && !h.whole && h.Carries(size, near) {
		return
	}
	m.away = away{open: true, moving: w.scene.Vehicle.Moving, start: f.Time, from: m.value, to: value, frames: 1}
	w.jumped.Note(f.Message, f.Time)
}

// followLeap takes a value after a leap, and reports whether the leap lasts.
func (w *watcher) followLeap(m *motion, f *detector.Frame, value float64) bool {
	a := &m.away
	if !m.outside(value) || f.Time-a.start > judge.LongestLie || w.scene.Messages[f.Message].Since > a.start {
		*a = away{}
		return false
	}
	a.frames++
	if !a.decided && f.Time-a.start >= w.wait() {
		a.decided = true
		a.reported = w.isMarked(m, f.Message)
	}
	if a.reported {
		w.finding = detector.FindingOn(leapt, f)
		w.finding.Signal, w.finding.Start, w.finding.Frames, w.finding.Thin = m.signal, a.start, a.frames, m.thin
		w.finding.Expected, w.finding.Observed, w.finding.Tolerance = a.from, a.to, min(m.leap, math.Abs(a.to-a.from)/2)
		a.frames = 0
		w.scene.Report(&w.finding)
	}
	return true
}

// isMarked reports whether a leap has no everyday cause. In learning it notes that instead.
func (w *watcher) isMarked(m *motion, message int) bool {
	a, h := &m.away, m.habit
	since := a.start - state.Transition
	lapses := m.placeholder.Is(a.to)
	if w.jumped.Shared(message, since) || !a.moving && w.switches(m, message, since) {
		if lapses && !a.moving && !h.speed {
			m.lapse.Note(false)
		}
		return false
	}
	if w.learning {
		h.Lapse.Note(a.moving)
		return false
	}
	if lapses && m.lapse.Excuses(a.moving) {
		return false
	}
	// A standing vehicle switches sensors off. Only those that never rest are held to stay on.
	core := h.speed || h.judged() && h.wellKnown()
	alone := h.driven > 0 && !w.astir.beside(m.signal, a.start-modeTime)
	switch {
	case a.to == 0: // as an output that is switched off
		return a.moving && (h.speed || h.whole)
	case core || !a.moving:
		return core
	case lapses: // a sensor that was little exercised may have a range, as a sounder has
		return h.whole || alone && h.judged()
	default:
		return h.whole || alone || a.falls(h)
	}
}

// falls reports whether a leap ends below half of the learned range. Discovery may take
// flags for the high bits of a value that it hardly saw move. A fall is none of those, unless it is by just one bit.
func (a *away) falls(h *habit) bool {
	fall := a.from - a.to
	oneBit := math.Abs(fall-math.Exp2(math.Round(math.Log2(fall)))) <= h.Launch
	return a.to > 0 && a.to < h.Low/2 && !oneBit
}
