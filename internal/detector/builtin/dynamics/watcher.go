package dynamics

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// A frame that comes this many intervals late has missed part of the movement.
	maxGapIntervals = 2.5
	// Roughness is a running mean over about this many frames.
	zigzagFrames = 16
)

type watcher struct {
	scene    *detector.Scene
	novelty  *physical.Novelty
	messages [][]motion // the judged signals of each message
	// waiting has the jumps that wait for signs of a common cause, and jumped notes all.
	waiting  []jump
	jumped   *state.Events
	astir    astir
	finding  detector.Finding
	learning bool
}

// motion follows one signal.
type motion struct {
	signal int
	maxGap int64
	last   int64
	// value is its latest, and previous the one before.
	value, previous float64
	// moves has the last two changes, the latest second.
	moves  [2]float64
	frames int // in a row that could be believed
	rough  float64
	spell  judge.Run // of roughness
	// changed is when it took its present value, held counts its frames since that were not reported.
	changed int64
	held    int
	// displaced tells that its latest step was reported, so the next may be the way back.
	displaced bool
	ramp      ramp
	// away is the leap that it has not come back from.
	away away
	// lapse is the habit's, and what this drive has added for an everyday reason.
	lapse judge.Lapse
	limits
	// modulus is where its value wraps.
	modulus     float64
	placeholder catalog.Placeholder
	// wraps is false in learning, unless it counts: a level that wraps there was misread, and guards nothing.
	wraps bool
	habit *habit
}

func (m *model) start(scene *detector.Scene, learning bool) *watcher {
	w := &watcher{
		scene: scene, messages: make([][]motion, len(scene.Messages)), learning: learning,
		waiting: make([]jump, 0, 64), jumped: scene.Vehicle.NewEvents(), astir: calm,
	}
	var profiles []*physical.Profile
	for i := range m.Habits {
		h := &m.Habits[i]
		s, l := &m.cat.Signals[h.Signal], h.limits()
		if learning || h.guards(&l) || h.mayLeap() {
			scene.Want(h.Signal)
			w.messages[s.Message] = append(w.messages[s.Message], motion{
				signal: h.Signal, maxGap: int64(maxGapIntervals * float64(h.Interval)), last: detector.Never,
				limits: l, placeholder: s.Placeholder(), habit: h, lapse: h.Lapse, modulus: h.modulus(s), wraps: h.Counts() || !learning,
			})
		}
		if h.Exercised() {
			profiles = append(profiles, &h.Profile)
		}
	}
	w.novelty = physical.NewNovelty(scene, profiles)
	return w
}

func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		w.waiting = w.waiting[:0]
		w.jumped.Clear()
		w.astir = calm
	}
	for message, motions := range w.messages {
		for i := range motions {
			if w.scene.Catalog.Messages[message].Bus == b.Bus {
				motions[i].last = detector.Never
			}
			if b.Cause == detector.Restart {
				motions[i].away = away{}
			}
		}
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None {
		return
	}
	motions, flagged := w.messages[f.Message], false
	if len(motions) > 0 && w.scene.Settled(f.Message, f.Time) {
		for i := range motions {
			if m := &motions[i]; w.scene.Stamps[m.signal] == f.Time {
				flagged = w.follow(m, f) || flagged
			}
		}
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

// follow takes a signal's next value, and reports whether it objects to it.
func (w *watcher) follow(m *motion, f *detector.Frame) bool {
	value, fresh := w.scene.Values[m.signal], f.Time-m.last > m.maxGap
	if value == m.value && !fresh && m.idle() {
		m.last = f.Time
		m.frames++
		return false
	}
	if m.away.open && w.followLeap(m, f, value) && (m.away.reported || m.placeholder.Is(value)) {
		return m.away.reported
	}
	if lapsed := m.placeholder.Is(value); lapsed || !m.away.open && math.Abs(value-m.value) > m.leap {
		// Dropping a few frames must not hide a leap.
		if f.Time-m.last < state.Transition/2 {
			w.beginLeap(m, f, value)
		}
		if lapsed {
			m.last = detector.Never
			return false
		}
	}
	if fresh {
		m.frames, m.rough, m.moves, m.value, m.changed = 0, 0, [2]float64{}, value, detector.Never
	}
	before, middle, after := m.moves[0], m.moves[1], m.change(m.value, value)
	earlier, previous, then := m.previous, m.value, m.last
	m.moves, m.previous, m.value, m.last = [2]float64{middle, after}, previous, value, f.Time
	m.frames++
	if math.Abs(after) > m.abrupt {
		w.astir.note(m.signal, f.Time)
		m.ramp.note(after, f.Time)
	}
	held := false
	if after != 0 {
		m.changed, m.held = f.Time, 1
	} else if m.changed != detector.Never {
		held = w.checkHold(m, f)
	}
	if m.frames < 4 || middle == 0 && m.rough == 0 {
		return held
	}
	// The middle move stands alone by as much as it passes its neighbours.
	alone, zigzag := math.Abs(middle)-fastMax(math.Abs(before), math.Abs(after)), 0.0
	if !w.learning && continues(middle, after) { // it has only begun to move
		alone = 0
	}
	if middle*after < 0 {
		zigzag = fastMin(math.Abs(middle), math.Abs(after))
	}
	jumped := !m.away.open && w.checkStep(m, jump{motion: m, message: f.Message, time: then, from: earlier, to: previous, alone: alone})
	return w.checkZigzag(m, f, zigzag, previous) || jumped || held
}

// idle reports whether there is nothing to follow until the value changes, as with most signals in most frames.
func (m *motion) idle() bool {
	return m.moves == [2]float64{} && m.rough == 0 && m.changed == detector.Never && !m.away.open
}

func (w *watcher) checkZigzag(m *motion, f *detector.Frame, zigzag, previous float64) bool {
	if zigzag > m.zigzag && m.habit.Beyond(m.value) { // discovery may have misread bits that it never saw move
		zigzag /= doubtFactor
	}
	// One wild frame must not pass for a rough spell.
	if !w.learning {
		zigzag = fastMin(zigzag, 3*m.zigzag)
	}
	m.rough += (zigzag - m.rough) / zigzagFrames
	if m.rough < 1e-3 {
		m.rough = 0
	}
	if w.learning {
		m.habit.Zigzag = fastMax(m.habit.Zigzag, m.rough)
	}
	if w.learning || m.rough <= m.zigzag && !m.spell.Open() {
		return false
	}
	evidence := float64(m.habit.Interval) / roughTime
	if m.rough <= m.zigzag*w.doubt(f.Time, f.Message) || physical.Unsettled(w.scene, f.Time) {
		evidence *= -2
	}
	if !m.spell.Add(evidence, f.Time) {
		return false
	}
	w.finding = detector.FindingOn(jittered, f)
	w.finding.Start, w.finding.Frames = m.spell.Start, m.spell.Report()
	w.finding.Signal, w.finding.Strength, w.finding.Thin = m.signal, m.rough/m.zigzag, m.thin
	w.finding.Expected, w.finding.Observed, w.finding.Tolerance = (m.value+previous)/2, m.value, m.zigzag
	w.scene.Report(&w.finding)
	return true
}

// checkHold takes a frame that repeats the value before. A standing vehicle may park any value anywhere.
func (w *watcher) checkHold(m *motion, f *detector.Frame) bool {
	m.held++
	length := f.Time - m.changed
	if !w.scene.Vehicle.Moving || m.habit.rests(m.value) {
		m.changed = detector.Never
		return false
	}
	if w.learning {
		m.habit.Hold = max(m.habit.Hold, length)
	}
	if w.learning || float64(length) <= m.hold || float64(length) <= m.hold*w.doubt(f.Time, f.Message) {
		return false
	}
	w.finding = detector.FindingOn(stuck, f)
	w.finding.Signal, w.finding.Start, w.finding.Frames, w.finding.Thin = m.signal, m.changed, m.held, m.thin
	w.finding.Expected, w.finding.Observed = m.value, m.value
	w.finding.Strength, w.finding.Detail = float64(length)/m.hold, uint64(max(m.habit.Hold, m.habit.Interval))
	m.held = 0
	w.scene.Report(&w.finding)
	return true
}

// doubt returns the factor by which limits are wider while the vehicle is driven as it never was in learning.
func (w *watcher) doubt(now int64, message int) float64 {
	if w.novelty.Unfamiliar(now, message) {
		return doubtFactor
	}
	return 1
}

// fastMax and fastMin leave out the care for NaN that makes the built-ins slow.
func fastMax(a, b float64) float64 {
	if a > b {
		return a
	}
	return b
}

func fastMin(a, b float64) float64 {
	if a < b {
		return a
	}
	return b
}
