package timing

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/signal"
	"github.com/canwarden/canwarden/internal/words"
)

// An episode is extra frames less than this apart, or three periods if that is longer.
const episodeGap = second

var (
	extraFrames = &detector.Check{Name: "extra-frames", Kind: detector.Injection, Unit: "ms", Describe: describeExtras}
	twoSenders  = &detector.Check{Name: "two-senders", Kind: detector.Injection, Unit: "contradictions", Describe: describeSenders}
	frameRate   = &detector.Check{Name: "rate", Kind: detector.Injection, Unit: "frames/s", Describe: describeRate}
)

func describeExtras(f *detector.Finding, _ *catalog.Catalog) string {
	observed, expected := words.Duration(int64(f.Observed*1e6)), words.Duration(int64(f.Expected*1e6))
	text := fmt.Sprintf("%s: every %s instead of every %s", words.Count(f.Frames, "extra frame"), observed, expected)
	if f.Frames == 1 {
		text = fmt.Sprintf("1 extra frame, %s from its neighbour in a message sent every %s", observed, expected)
	}
	if f.Bits.Count() > 0 {
		text += "; the payload flips between two versions"
	}
	return text
}

func describeSenders(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s contradicted by the next within 100 ms, as if two senders shared the ID", words.Count(f.Frames, "frame"))
}

func describeRate(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s frames a second, where learning saw at most %s", words.Number(f.Observed), words.Number(f.Expected))
}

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
	tokens float64
	limits
	episode episode
	peak    int
	history history
}

// episode is a spell in which a message is under suspicion.
type episode struct {
	start, until     int64
	frames           int // all since start
	extras, conflict int
	reported         int // extras
	shortest         int64
	alarmed          bool
	bits             signal.Mask
}

// busState has the signs that the logger's clock moved, rather than one message.
type busState struct {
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
			period: h.Period, lead: int64(l.lead * float64(h.Period)), limits: l, peak: h.Peak,
			history: newHistory(scene.Catalog, i, h.Restless),
		}
	}
	return w
}

func (w *watcher) Tick(int64) {}

// Interrupt has nothing to do: a hole only makes frames late, and after a
// restart each message begins anew.
func (w *watcher) Interrupt(detector.Break) {}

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
		m.phase, m.tokens, m.episode = phase{}, m.depth, episode{until: detector.Never}
		return
	}
	if m.tokens = min(m.depth, m.tokens+float64(f.Gap)*m.rate*1e-9) - 1; m.tokens < 0 {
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
	if f.Time-w.scene.Messages[f.Message].Since < settling {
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
	conflict := m.history.conflict(&bits)
	if extra || m.period == 0 && conflict > 0 {
		m.suspect(f, extra)
	}
	// Contradictions count only next to an extra frame, where the forged one must be.
	if e.frames++; m.period == 0 || f.Time-(e.until-m.patience()) <= 2*m.period {
		e.conflict += conflict
		e.bits.Add(bits)
	}
	if w.worst != nil {
		h := &w.worst[f.Message]
		h.Extras, h.Conflict = max(h.Extras, e.extras), max(h.Conflict, e.conflict)
		return false
	}
	e.alarmed = e.alarmed || m.conflict > 0 && e.conflict >= m.conflict ||
		extra && m.extras > 0 && e.extras >= m.extras && (e.extras >= m.extras+eventFrames || !m.history.suggestsEvent())
	switch {
	case e.alarmed && e.extras > e.reported:
		w.reportExtras(m, f)
		return true
	case e.alarmed && m.period == 0 && conflict > 0:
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

func (m *messageState) patience() int64 { return max(episodeGap, 3*m.period) }

// suspect opens an episode or keeps it open.
func (m *messageState) suspect(f *detector.Frame, extra bool) {
	e := &m.episode
	if f.Time > e.until {
		// Either of the last two frames may be the forged one.
		before, previous, _ := m.history.last()
		*e = episode{start: f.Time, shortest: f.Gap}
		if early := previous.time - before.time; m.period == 0 || 10*early < 9*m.period {
			e.start, e.shortest, e.frames = previous.time, min(early, f.Gap), 1
		}
	}
	e.until = f.Time + m.patience()
	if extra {
		e.extras++
	}
}

func (w *watcher) reportExtras(m *messageState, f *detector.Frame) {
	e := &m.episode
	w.finding = w.scene.About(extraFrames, f.Message, f.Time)
	w.finding.Start, w.finding.Frames, w.finding.Bits = e.start, e.extras-e.reported, e.bits
	w.finding.Expected, w.finding.Observed = float64(m.period)/1e6, float64(e.shortest)/1e6
	if e.extras > 1 {
		w.finding.Observed = float64(f.Time-e.start) / float64(e.frames-1) / 1e6
	}
	w.finding.Strength = float64(e.extras)
	e.reported = e.extras
	w.scene.Report(&w.finding)
}

func (w *watcher) reportSenders(m *messageState, f *detector.Frame) {
	e := &m.episode
	w.finding = w.scene.About(twoSenders, f.Message, f.Time)
	w.finding.Start, w.finding.Frames, w.finding.Bits = e.start, 1, e.bits
	w.finding.Observed, w.finding.Strength = float64(e.conflict), float64(e.conflict)/float64(m.conflict)
	w.scene.Report(&w.finding)
}

func (w *watcher) reportRate(m *messageState, f *detector.Frame) {
	before, _, _ := m.history.last()
	w.finding = w.scene.About(frameRate, f.Message, f.Time)
	w.finding.Frames, w.finding.Strength = 1, 1
	w.finding.Expected, w.finding.Observed = float64(m.peak), max(m.rate, 2e9/float64(max(f.Time-before.time, 1e5)))
	w.scene.Report(&w.finding)
}
