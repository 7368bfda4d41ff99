package dynamics

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// Under way, a jump waits this long for others that would show a change of mode. At a standstill it waits for a transition.
const modeTime = int64(250 * time.Millisecond)

// jump is a step that stood alone by so much.
type jump struct {
	motion          *motion
	message         int
	time            int64
	from, to, alone float64
}

// checkStep queues a step that may be reported, or in learning may widen the habit.
func (w *watcher) checkStep(m *motion, j jump) bool {
	h := m.habit
	if w.learning {
		switch {
		case j.alone <= h.Step || j.alone <= h.Launch && h.atStop(j.from, j.to):
		case j.alone < stepShare*h.Span() || len(w.waiting) == cap(w.waiting):
			h.widen(j)
		default:
			w.waiting = append(w.waiting, j)
		}
		return false
	}
	if j.alone <= m.step || !m.impossible(j) {
		return false
	}
	w.jumped.Note(j.message, j.time)
	if len(w.waiting) < cap(w.waiting) {
		w.waiting = append(w.waiting, j)
	}
	return true
}

func (h *habit) widen(j jump) {
	h.Launch = max(h.Launch, j.alone)
	if !h.atStop(j.from, j.to) {
		h.Step = max(h.Step, j.alone)
	}
}

// impossible rules out the honest reasons for a step past the limit: pulling
// away, a flag above the value, and ground that learning never covered.
func (m *motion) impossible(j jump) bool {
	h := m.habit
	launches := h.atStop(j.from, j.to) && j.alone <= m.launch
	carries := !h.whole && h.Carries(j.to-j.from, m.step)
	uncovered := h.Beyond(j.from) && !m.displaced || h.Beyond(j.to) && !h.judged()
	return !launches && !carries && !uncovered
}

// wait returns how long a jump waits for a common cause.
func (w *watcher) wait() int64 {
	if w.scene.Vehicle.Moving {
		return modeTime
	}
	return state.Transition
}

// switches reports whether a standing vehicle is being switched on or off. One other
// sender that starts or stops is enough to reset a controller, but not to move the wheels.
func (w *watcher) switches(m *motion, message int, since int64) bool {
	switched := w.scene.Vehicle.Switched
	return switched.Shared(message, since) || !m.habit.speed && switched.Others(message, since-state.Transition) > 0
}

func (w *watcher) Tick(now int64) {
	for len(w.waiting) > 0 && now-w.waiting[0].time >= w.wait() {
		w.weigh(w.waiting[0], now)
		w.waiting = w.waiting[:copy(w.waiting, w.waiting[1:])]
	}
}

func (w *watcher) weigh(j jump, now int64) {
	m, vehicle := j.motion, w.scene.Vehicle
	if !vehicle.Moving && w.switches(m, j.message, j.time-state.Transition) {
		return
	}
	if w.learning {
		m.habit.widen(j)
		return
	}
	if m.ramp.includes(j) {
		return
	}
	limit := w.stepLimit(j, now)
	if j.alone <= limit {
		return
	}
	w.finding = w.scene.About(stepped, j.message, j.time)
	f := &w.finding
	f.Signal, f.Frames, f.Strength, f.Thin = m.signal, 1, math.Abs(m.change(j.from, j.to))/limit, m.thin
	f.Expected, f.Observed, f.Tolerance = j.from, j.to, limit
	if j.to == 0 && !m.habit.speed && !vehicle.Moving { // as when the engine stalls
		f.Check, f.Severity = lapsed, detector.Notice
	} else {
		if vehicle.Parked(now) && !m.habit.speed { // as when its engine is started
			f.Severity = detector.Notice
		}
		m.displaced = !m.displaced
	}
	w.scene.Report(f)
}

// stepLimit returns by how much a jump may stand alone, given all that went on around it.
func (w *watcher) stepLimit(j jump, now int64) float64 {
	m, since := j.motion, j.time-modeTime
	limit := m.step
	if m.habit.atStop(j.from, j.to) {
		limit = m.launch
	}
	// When values move abruptly around it, the driver or a controller is at work. That does not move the wheels at once.
	lively := w.astir.beside(m.signal, since) || m.ramp.precedes(j)
	switch beyond := m.habit.Beyond(j.to); {
	case m.habit.speed:
	case lively && beyond: // in a mode that learning never saw, so it takes a leap
		return math.Inf(1)
	case lively && !m.habit.judged():
		limit *= doubtFactor * doubtFactor
	case lively || beyond:
		limit *= doubtFactor
	}
	// When several senders step together, the vehicle has changed its mode.
	if w.jumped.Shared(j.message, since) {
		limit *= doubtFactor
	}
	return limit * w.doubt(now, j.message)
}
