package dynamics

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A frame that comes this many intervals late has missed part of the movement.
	maxGapIntervals = 2.5
	// A step waits this long before it is reported, for signs that the vehicle as a whole changed state.
	hearing = int64(250 * time.Millisecond)
	// Roughness is a running mean over about this many frames.
	zigzagFrames = 16
)

type watcher struct {
	scene    *detector.Scene
	calm     *physical.Calm
	novelty  *physical.Novelty
	messages [][]motion // the judged signals of each message
	// waiting has the steps whose hearing is not over.
	waiting  []step
	finding  detector.Finding
	learning bool
}

// motion follows one signal.
type motion struct {
	signal int
	maxGap int64
	last   int64
	value  float64
	// moves has the last two changes, the latest second.
	moves  [2]float64
	frames int // in a row that could be believed
	rough  float64
	// displaced tells that its latest step was reported, so the next may be the way back.
	displaced bool
	limits
	placeholder physical.Placeholder
	habit       *habit
}

type step struct {
	motion   *motion
	message  int
	time     int64
	from, to float64
	heard    bool
}

func (m *model) start(scene *detector.Scene, learning bool) *watcher {
	w := &watcher{scene: scene, calm: physical.NewCalm(scene), messages: make([][]motion, len(scene.Messages)), learning: learning}
	for i := range m.Habits {
		h := &m.Habits[i]
		if s, l := &m.cat.Signals[h.Signal], h.limits(); learning || l.guards() {
			scene.Want(h.Signal)
			w.messages[s.Message] = append(w.messages[s.Message], motion{
				signal: h.Signal, maxGap: int64(maxGapIntervals * float64(h.Interval)), last: detector.Never,
				limits: l, placeholder: physical.NewPlaceholder(s), habit: h,
			})
		}
	}
	var profiles []*physical.Profile
	for i := range m.Habits {
		if m.Habits[i].Exercised() {
			profiles = append(profiles, &m.Habits[i].Profile)
		}
	}
	w.novelty = physical.NewNovelty(scene, profiles)
	w.waiting = make([]step, 0, 64)
	return w
}

func (w *watcher) Interrupt(b detector.Break) {
	w.waiting = w.waiting[:0]
	for message, motions := range w.messages {
		for i := range motions {
			if w.scene.Catalog.Messages[message].Bus == b.Bus {
				motions[i].last = detector.Never
			}
		}
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None {
		return
	}
	w.novelty.Observe(f)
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
	value := w.scene.Values[m.signal]
	if m.placeholder.Is(value) {
		w.lapse(m, f, value)
		return false
	}
	if f.Time-m.last > m.maxGap {
		m.frames, m.rough, m.moves, m.value = 0, 0, [2]float64{}, value
	}
	before, middle, after, previous, then := m.moves[0], m.moves[1], value-m.value, m.value, m.last
	m.moves, m.value, m.last = [2]float64{middle, after}, value, f.Time
	if m.frames++; m.frames < 4 {
		return false
	}
	// The middle move stands alone by as much as it passes its neighbours.
	alone, zigzag := math.Abs(middle)-fastMax(math.Abs(before), math.Abs(after)), 0.0
	if middle*after < 0 {
		zigzag = fastMin(math.Abs(middle), math.Abs(after))
	}
	from := previous - middle
	if w.learning {
		m.rough += (zigzag - m.rough) / zigzagFrames
		m.habit.widen(alone, m.rough, from, previous)
		return false
	}
	// One wild frame must not pass for a rough spell.
	if m.rough += (fastMin(zigzag, 3*m.zigzag) - m.rough) / zigzagFrames; m.rough < 1e-9 {
		m.rough = 0 // subnormal numbers are slow
	}
	jumped := alone > m.step && m.impossible(alone, from, previous)
	if jumped && len(w.waiting) < cap(w.waiting) {
		w.waiting = append(w.waiting, step{motion: m, message: f.Message, time: then, from: from, to: previous})
	}
	if m.rough > m.zigzag && w.believable(f.Time, f.Message) {
		w.finding = detector.FindingOn(jittered, f)
		w.finding.Signal, w.finding.Strength = m.signal, m.rough/m.zigzag
		w.finding.Expected, w.finding.Observed, w.finding.Tolerance = (value+previous)/2, value, m.zigzag
		w.scene.Report(&w.finding)
		return true
	}
	return jumped
}

// lapse handles a placeholder. It means a fault or the crudest of lies, so it is a notice if learning saw none.
func (w *watcher) lapse(m *motion, f *detector.Frame, value float64) {
	switch {
	case w.learning:
		m.habit.Lapses = true
	case m.last != detector.Never && !m.habit.Lapses && math.Abs(value-m.value) > m.step && len(w.waiting) < cap(w.waiting):
		w.waiting = append(w.waiting, step{motion: m, message: f.Message, time: f.Time, from: m.value, to: value})
	}
	m.last = detector.Never
}

func (h *habit) widen(alone, rough, from, to float64) {
	h.Zigzag, h.Launch = fastMax(h.Zigzag, rough), fastMax(h.Launch, alone)
	if alone > h.Step && !h.atStop(from, to) {
		h.Step = alone
	}
}

// impossible rules out the honest reasons for a step past the limit: pulling
// away, a flag above the value, and ground that learning never covered.
func (m *motion) impossible(alone, from, to float64) bool {
	h := m.habit
	return (alone > m.launch || !h.atStop(from, to)) && !h.Carries(to-from, m.step) && (!h.Beyond(from) || m.displaced)
}

func (w *watcher) believable(now int64, message int) bool {
	return w.calm.Holds(now) && w.novelty.Familiar(now, message)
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

func (w *watcher) Tick(now int64) {
	for i := range w.waiting {
		if s := &w.waiting[i]; !s.heard && now-s.time >= hearing {
			s.heard = true
			w.hear(s, now)
		}
	}
	for len(w.waiting) > 0 && now-w.waiting[0].time > 2*hearing {
		w.waiting = w.waiting[:copy(w.waiting, w.waiting[1:])]
	}
}

func (w *watcher) hear(s *step, now int64) {
	// When several messages step together, the vehicle has changed its mode.
	if slices.ContainsFunc(w.waiting, func(other step) bool { return other.message != s.message }) || !w.believable(now, s.message) {
		return
	}
	w.finding = w.scene.About(stepped, s.message, s.time)
	f := &w.finding
	f.Signal, f.Frames, f.Strength = s.motion.signal, 1, math.Abs(s.to-s.from)/s.motion.step
	f.Expected, f.Observed, f.Tolerance = s.from, s.to, s.motion.step
	if s.motion.placeholder.Is(s.to) || s.motion.habit.Off(s.to) {
		f.Check, f.Severity = lapsed, detector.Notice
	} else {
		s.motion.displaced = !s.motion.displaced
	}
	w.scene.Report(f)
}
