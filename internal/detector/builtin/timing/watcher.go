package timing

import (
	"cmp"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// The usual gap of a message is a running mean over about this many.
const usualGaps = 32

type watcher struct {
	scene    *detector.Scene
	messages []messageState
	buses    []busState
	// ahead notes the frames that ran well ahead. If several senders' do, a backlog is draining or the clock has stepped.
	ahead   *state.Events
	finding detector.Finding
	// worst, in learning, takes the worst that each message does.
	worst []habit
}

type messageState struct {
	// period is 0 for a message without a clock.
	period int64
	lead   int64 // limits.lead in nanoseconds
	phase
	// usualGap is its pace before any episode.
	usualGap int64
	// missed is when it last came a period late.
	missed int64
	// shadows has a bit for each of its latest frames that came on the heels of another.
	shadows uint8
	haste   judge.Run
	// woke tells that the present haste began with the log or with a change of state.
	woke bool
	limits
	episode episode
	peak    int
	// struck is when the message last had an extra frame reported.
	struck  int64
	history history
}

// busState has what shows only across messages.
type busState struct {
	// struck counts the messages with extra frames in a spell that lasts until then.
	struck                   int
	struckSince, struckUntil int64
	// A stamp was this much out of order, so frames may seem as early until then.
	disorder, disorderUntil int64
}

func (m *model) start(scene *detector.Scene) *watcher {
	w := &watcher{
		scene: scene, messages: make([]messageState, len(m.Habits)), buses: make([]busState, len(scene.Buses)),
		ahead: scene.Vehicle.NewEvents(),
	}
	for i := range m.Habits {
		h := &m.Habits[i]
		s := &w.messages[i]
		*s = messageState{limits: h.limits(), peak: h.Peak, struck: detector.Never, history: newHistory(scene.Catalog, i, h.Restless)}
		if !h.Loose {
			s.period, s.lead = h.Period, int64(s.limits.lead*float64(h.Period))
		}
	}
	return w
}

func (w *watcher) Tick(int64) {}

// Interrupt has little to do: a hole only makes frames late, and after a
// restart each message begins anew with its first frame.
func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		w.buses[b.Bus] = busState{}
		w.ahead.Clear()
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Early > 0 {
		w.buses[f.Bus].noteDisorder(f)
	}
	if uint(f.Message) >= uint(len(w.messages)) {
		return
	}
	m := &w.messages[f.Message]
	m.history.add(f.Time, f.Payload)
	if f.Gap < 0 {
		m.phase, m.episode, m.haste = phase{}, episode{until: detector.Never}, judge.Run{}
		m.struck, m.missed, m.usualGap = detector.Never, detector.Never, w.scene.Catalog.Messages[f.Message].Period
		return
	}
	if m.haste.Open() || float64(f.Gap)*m.rate < 1e9 {
		w.checkRate(m, f)
	}
	var lead int64
	if m.period > 0 {
		lead = m.advance(f.Gap, m.period)
	}
	flagged := false
	// Nearly every frame is on time and outside any episode, and ends here.
	if 4*f.Gap > 7*m.period {
		m.missed = f.Time
	}
	unclocked := m.period == 0 || w.scene.Vehicle.Loses(f.Bus)
	if 4*lead > m.period || unclocked || f.Time <= m.episode.until {
		flagged = w.examine(m, f, lead, unclocked)
	}
	if w.scene.Score != nil {
		w.scene.ScoreFrame(f, max(0, float64(lead)/float64(max(1, m.lead))), flagged)
	}
}

func (b *busState) noteDisorder(f *detector.Frame) {
	if f.Time > b.disorderUntil {
		b.disorder = 0
	}
	b.disorder, b.disorderUntil = max(b.disorder, f.Early), f.Time+2*blockTime
}

// checkRate bounds every message, however little is known of it.
func (w *watcher) checkRate(m *messageState, f *detector.Frame) {
	if !m.haste.AddFrame(f.Gap, m.rate, f.Time) || w.worst != nil {
		return
	}
	if m.haste.Fresh() {
		m.woke = w.wakes(f, m.haste.Start)
	}
	w.reportRate(m, f)
}

// wakes reports whether something that a message began at a time came with the start of the log or with a change of state.
func (w *watcher) wakes(f *detector.Frame, start int64) bool {
	since := start - state.Transition
	return w.scene.Buses[f.Bus].Since > since || w.scene.Vehicle.Switched.Shared(f.Message, since)
}

// examine looks closer at a frame, and reports whether it is an extra one of an attack.
func (w *watcher) examine(m *messageState, f *detector.Frame, lead int64, unclocked bool) bool {
	if !w.scene.Settled(f.Message, f.Time) {
		if lead >= m.lead {
			m.phase = phase{}
		}
		return false
	}
	if unclocked {
		return w.examineUnclocked(m, f)
	}
	extra, e := w.isExtra(m, f, lead), &m.episode
	if !extra && f.Time > e.until {
		return false
	}
	if extra {
		m.suspect(f, true)
	}
	e.frames++
	var bits signal.Mask
	contradicted, glaring := m.history.conflict(&bits)
	contradicted = contradicted || extra && m.history.shadows(m.period)
	marked := false
	// Contradictions count only next to an extra frame, where the forged one must be.
	if contradicted && f.Time-e.latest <= 2*m.period {
		e.bits.Add(bits)
		// After a lost frame or a stall, the frames on either side may not be true neighbours.
		sure := glaring && m.single && f.Time-m.missed > blockFrames*m.period && !w.wakes(f, f.Time)
		marked = e.contradict(f.Time, m.period, 5*m.period/2, m.conflict) || sure
	}
	if w.worst != nil {
		w.worst[f.Message].note(e)
		return false
	}
	e.marked = e.marked || marked
	e.alarmed = e.alarmed || marked || extra && m.outlastsEvent(f.Time)
	if e.alarmed && e.extras > e.reported {
		w.reportExtras(m, f)
		return true
	}
	return false
}

func (h *habit) note(e *episode) {
	h.Extras, h.Conflict = max(h.Extras, e.extras), max(h.Conflict, e.conflict.Frames)
}

// outlastsEvent reports whether extra frames without a contradiction have gone on
// for too long. A sender that catches up after a stall is done within two periods.
func (m *messageState) outlastsEvent(now int64) bool {
	e := &m.episode
	return now-e.start >= 2*m.period && e.dense() && (float64(e.copies) >= m.copies || float64(e.extras) >= m.extras)
}

// examineUnclocked cannot tell which frame is extra. It asks for contradictions, and for half as many frames again as before.
func (w *watcher) examineUnclocked(m *messageState, f *detector.Frame) bool {
	var bits signal.Mask
	contradicted, _ := m.history.conflict(&bits)
	finely := shadowShare*w.scene.Catalog.Buses[f.Bus].Resolution < m.usualGap
	// A forger follows every real frame. A second trigger of the real sender only falls close to one now and then.
	shadows := finely && !m.history.packets && m.history.shadows(m.usualGap)
	contradicted = contradicted || shadows && m.shadows&0b11 != 0
	m.shadows <<= 1
	if shadows {
		m.shadows |= 1
	}
	e := &m.episode
	if f.Time > e.until {
		m.usualGap += (min(f.Gap, cmp.Or(m.period, episodeGap)) - m.usualGap) / usualGaps
	}
	if contradicted {
		m.suspect(f, false)
	}
	e.frames++
	if !contradicted {
		return false
	}
	e.bits.Add(bits)
	e.contradictions++
	limit := m.unclocked
	if m.history.packets { // a broken sequence is no noise
		limit *= float64(minConflict) / longRun
	}
	lasting := e.contradict(f.Time, briefest, 3*briefest, limit)
	if 2*int64(e.frames)*cmp.Or(m.usualGap, episodeGap) < 3*(f.Time-e.start) {
		*e = episode{until: detector.Never}
		return false
	}
	if w.worst != nil {
		w.worst[f.Message].note(e)
		return false
	}
	e.alarmed = e.alarmed || lasting
	if e.alarmed {
		w.reportSenders(m, f)
	}
	return e.alarmed
}

// isExtra decides whether a frame that runs ahead is an extra one, and if so takes it out of the phase.
func (w *watcher) isExtra(m *messageState, f *detector.Frame, lead int64) bool {
	if bus := &w.buses[f.Bus]; f.Time <= bus.disorderUntil {
		lead -= bus.disorder
	}
	if 4*lead <= m.period {
		return false
	}
	calm := f.Time > m.episode.until
	shared := calm && w.ahead.Shared(f.Message, f.Time-2*m.period)
	if calm && 2*lead > m.period {
		w.ahead.Note(f.Message, f.Time)
	}
	switch {
	case lead < m.lead:
		if w.worst != nil && calm && !shared {
			// Half of an extra frame's lead shows one frame before the rest, so only a lead that lasts is jitter.
			lasting := min(lead, min(m.least, m.leastBefore)-m.pending[0])
			h := &w.worst[f.Message]
			h.Jitter = max(h.Jitter, float64(lasting)/float64(m.period))
		}
		return false
	case shared:
		m.phase = phase{}
		return false
	}
	m.discount(m.period)
	return true
}
