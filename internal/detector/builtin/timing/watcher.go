package timing

import (
	"cmp"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

type watcher struct {
	scene    *detector.Scene
	messages []messageState
	buses    []busState
	finding  detector.Finding
	// worst, in learning, takes the worst that each message does.
	worst []habit
}

type messageState struct {
	period int64
	lead   int64 // limits.lead in nanoseconds
	phase
	// The bucket was last full at burstStart, and burst frames came since.
	tokens     float64
	burstStart int64
	burst      int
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
	// A stamp was this much out of order, which excuses as much until then.
	excuse, excusedUntil int64
	// ahead has the last three messages that ran well ahead.
	ahead [3]struct {
		message    int
		time, lead int64
	}
}

func (m *model) start(scene *detector.Scene) *watcher {
	w := &watcher{scene: scene, messages: make([]messageState, len(m.Habits)), buses: make([]busState, len(scene.Buses))}
	for i := range m.Habits {
		h := &m.Habits[i]
		l := h.limits()
		w.messages[i] = messageState{
			period: h.Period, lead: int64(l.lead * float64(h.Period)), limits: l, peak: h.Peak, struck: detector.Never,
			history: newHistory(scene.Catalog, i, h.Restless),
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
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Early > 0 {
		bus := &w.buses[f.Bus]
		if f.Time > bus.excusedUntil {
			bus.excuse = 0
		}
		bus.excuse, bus.excusedUntil = max(bus.excuse, f.Early), f.Time+2*blockTime
	}
	if uint(f.Message) >= uint(len(w.messages)) {
		return
	}
	m := &w.messages[f.Message]
	m.history.add(f.Time, f.Payload)
	if f.Gap < 0 {
		m.phase, m.episode = phase{}, episode{until: detector.Never}
		m.struck = detector.Never
		m.tokens, m.burstStart, m.burst = m.depth, f.Time, 0
		return
	}
	if m.tokens += float64(f.Gap)*m.rate*1e-9 - 1; m.tokens >= m.depth {
		m.tokens, m.burstStart, m.burst = m.depth, f.Time, 0
	} else if m.burst++; m.tokens < 0 {
		m.tokens = 0
		w.reportRate(m, f)
	}
	var lead int64
	if m.period > 0 {
		lead = m.advance(f.Gap, m.period)
	}
	flagged := false
	// Nearly every frame is on time and outside any episode, and ends here.
	if 4*lead > m.period || m.period == 0 || f.Time <= m.episode.until {
		flagged = w.examine(m, f, lead)
	}
	if w.scene.Score != nil {
		w.scene.ScoreFrame(f, max(0, float64(lead)/float64(max(1, m.lead))), flagged)
	}
}

// examine looks closer at a frame, and reports whether it is an extra one of an attack.
func (w *watcher) examine(m *messageState, f *detector.Frame, lead int64) bool {
	if !w.scene.Settled(f.Message, f.Time) {
		if lead >= m.lead {
			m.phase = phase{}
		}
		return false
	}
	extra := m.period > 0 && w.isExtra(m, f, lead)
	e := &m.episode
	if !extra && m.period > 0 && f.Time > e.until {
		return false
	}
	var bits signal.Mask
	contradicted, leapt := m.history.conflict(&bits)
	if extra || m.period == 0 && contradicted {
		m.suspect(f, extra)
	}
	e.frames++
	// Contradictions count only next to an extra frame, where the forged one must be.
	contradicted = contradicted && (m.period == 0 || f.Time-e.latest <= 2*m.period)
	if contradicted {
		e.contradict(f.Time, cmp.Or(m.period, briefest), bits)
	}
	if w.worst != nil {
		h := &w.worst[f.Message]
		h.Extras, h.Conflict = max(h.Extras, e.extras), max(h.Conflict, e.conflict)
		return false
	}
	e.alarmed = e.alarmed || m.convicts(extra, leapt && contradicted)
	switch {
	case e.alarmed && e.extras > e.reported:
		w.reportExtras(m, f)
		return true
	case e.alarmed && m.period == 0 && contradicted:
		w.reportSenders(m, f)
		return true
	}
	return false
}

// isExtra decides whether a frame that runs ahead is an extra one, and if so takes it out of the phase.
func (w *watcher) isExtra(m *messageState, f *detector.Frame, lead int64) bool {
	bus := &w.buses[f.Bus]
	if f.Time <= bus.excusedUntil {
		lead -= bus.excuse
	}
	if 4*lead <= m.period {
		return false
	}
	shared := bus.sharesLead(f, lead, m.period)
	switch {
	case lead < m.lead:
		if w.worst != nil && f.Time > m.episode.until && !shared {
			// Half of an extra frame's lead shows one frame before the rest, so only a lead that lasts is jitter.
			if lasting := min(lead, min(m.least, m.leastBefore)-m.pending[0]); lasting > 0 {
				h := &w.worst[f.Message]
				h.Jitter = max(h.Jitter, float64(lasting)/float64(m.period))
			}
		}
		return false
	case shared && f.Time > m.episode.until:
		m.phase = phase{}
		return false
	}
	m.discount(m.period)
	return true
}

// sharesLead notes a frame's lead, and reports whether three other messages have just
// run ahead by a like time. Then a backlog is draining or the clock has stepped.
func (b *busState) sharesLead(f *detector.Frame, lead, period int64) bool {
	alike, slot := 0, 0
	for i, other := range b.ahead {
		if other.message != f.Message && other.lead > lead/2 && f.Time-other.time < 2*period {
			alike++
		}
		if b.ahead[slot].message != f.Message && (other.message == f.Message || other.time < b.ahead[slot].time) {
			slot = i
		}
	}
	b.ahead[slot].message, b.ahead[slot].time, b.ahead[slot].lead = f.Message, f.Time, lead
	return alike == len(b.ahead)
}
