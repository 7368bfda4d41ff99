package structure

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// A page, or a counter beside a changing payload, is known once it has come this often.
	minTrials = 10
	// A frame churns if this many constant bits differ from the frame before, and
	// a third of them all. Random data changes half; a value that wakes up, its lowest few.
	minChurnBits = 12
)

type watcher struct {
	scene    *detector.Scene
	messages []messageState
	// broken is, for each bus, when frames were last known to be missing.
	broken []int64
	// stirring notes the messages whose constant bits keep changing, as many do when a vehicle that was learned parked moves.
	stirring *state.Events
	bits     signal.Mask
	sealed   [can.MaxLen]byte
	finding  detector.Finding
	// learning makes the watcher note the worst in the model, rather than report.
	learning bool
}

type messageState struct {
	length      int // the usual one
	fixedLength bool
	knowsPages  bool
	period      int64
	rules       []ruleState
	// ruled marks the bits of the rules, and content is a digest of the others.
	ruled    signal.Mask
	content  uint64
	varied   bool
	selector *signal.Reader
	pages    []pageState // by the selector's value
	// The faults of its length, its pages and its constant bits.
	lengths, strays, churn faults
	stirs                  judge.Run
	form                   *form
}

type pageState struct {
	*page
	// guarded concerns the constant bits, and met tells that an unknown page has come before.
	guarded, met bool
	minBits      int
	last         signal.Mask
}

type ruleState struct {
	signal *signal.Signal
	reader signal.Reader
	last   uint64
	seen   int64
	faults faults
	// recent has a bit for each of the recent frames that was at fault, in learning.
	recent uint16
	*rule
}

func (m *model) fixesLength(message int) bool {
	c := &m.cat.Messages[message]
	return c.Periodic && len(c.Lengths) == 1 && judge.Frames.Usable(float64(c.Frames)) && !m.cat.Synthetic
}

func (f *form) knowsPages() bool {
	return !judge.Frames.Thin(float64(f.Frames)) && !slices.ContainsFunc(f.Pages, func(p page) bool { return p.Frames < minTrials })
}

func (m *model) guardsConstants(message int, p *page) bool {
	c := &m.cat.Messages[message]
	return c.Periodic && c.Period <= judge.QuickPeriod && c.Protocol == protocol.None &&
		!judge.Frames.Thin(float64(p.Frames)) && p.Constant.Count() >= 2*minChurnBits
}

func (m *model) start(scene *detector.Scene) *watcher {
	w := &watcher{
		scene: scene, messages: make([]messageState, len(m.Forms)),
		broken: slices.Repeat([]int64{detector.Never}, len(scene.Buses)), stirring: scene.Vehicle.NewMessageEvents(),
	}
	for i := range m.Forms {
		f, c, s := &m.Forms[i], &scene.Catalog.Messages[i], &w.messages[i]
		*s = messageState{form: f, length: -1, period: c.Period, fixedLength: m.fixesLength(i), pages: make([]pageState, 1)}
		// One short frame may be a line that the logger cut, and a new mode brings a page or two.
		s.lengths.limit, s.strays.limit, s.churn.limit = minFaults/2, 2*minFaults, 3*minFaults
		if len(c.Lengths) > 0 {
			s.length = c.Lengths[0]
		}
		if f.Selector != catalog.None {
			selector := scene.Catalog.Signals[f.Selector].Signal
			selector.Signed = false
			reader := signal.NewReader(&selector)
			s.selector, s.knowsPages, s.pages = &reader, f.knowsPages(), make([]pageState, 1<<selector.Bits)
		}
		for j := range f.Pages {
			if p := &f.Pages[j]; p.Selected < uint64(len(s.pages)) {
				s.pages[p.Selected] = pageState{p, m.guardsConstants(i, p), true, max(minChurnBits, p.Constant.Count()/3), p.Value}
			}
		}
		for j := range f.Rules {
			r := &f.Rules[j]
			of := &scene.Catalog.Signals[r.Signal].Signal
			s.ruled.Add(of.Mask())
			s.rules = append(s.rules, ruleState{
				signal: of, reader: signal.NewReader(of), faults: faults{limit: r.limit(m.cat)}, seen: detector.Never, rule: r,
			})
		}
	}
	return w
}

func (w *watcher) Tick(int64) {}

func (w *watcher) Interrupt(b detector.Break) {
	w.broken[b.Bus] = b.To
	if b.Cause == detector.Restart {
		w.stirring.Clear()
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if uint(f.Message) >= uint(len(w.messages)) {
		return
	}
	m, flagged := &w.messages[f.Message], false
	if w.scene.Messages[f.Message].Since == f.Time {
		m.restart()
	}
	switch {
	case len(f.Payload) != m.length && !slices.Contains(w.scene.Catalog.Messages[f.Message].Lengths, len(f.Payload)):
		flagged = m.fixedLength && w.scene.Settled(f.Message, f.Time)
		if flagged && m.lengths.broke(f.Time) {
			w.reportLength(m, f)
		}
	default:
		m.lengths.held()
		if len(m.rules) > 0 {
			m.compare(&w.bits, f.Payload)
		}
		for i := range m.rules {
			flagged = w.checkRule(m, &m.rules[i], f) || flagged
		}
		flagged = w.checkPage(m, f) || flagged
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

func (m *messageState) restart() {
	m.lengths.restart()
	m.strays.restart()
	m.churn.restart()
	for i := range m.rules {
		m.rules[i].seen = detector.Never
		m.rules[i].faults.restart()
	}
}

// compare notes whether the payload has changed outside its counters and checksums.
func (m *messageState) compare(scratch *signal.Mask, payload []byte) {
	var content uint64
	for i := range loadBits(scratch, payload) {
		content = bits.RotateLeft64(content, 1) ^ scratch[i]&^m.ruled[i]
	}
	m.varied, m.content = content != m.content, content
}

// checkRule reports whether the frame breaks a counter or a checksum that is enforced.
func (w *watcher) checkRule(m *messageState, r *ruleState, f *detector.Frame) bool {
	if r.faults.limit == 0 && !w.learning {
		return false
	}
	raw, present := r.reader.Read(f.Payload)
	if !present {
		return false
	}
	value, expected, fault := uint64(int64(raw))&(1<<r.signal.Bits-1), uint64(0), false
	if counter := r.signal.Counter; counter != nil {
		expected = counter.Next(r.last)
		fault = value != expected && r.seen > w.broken[f.Bus] && !lostFramesExplain(counter, expected, value, f.Time-r.seen, m.period)
		r.last, r.seen = value, f.Time
		// While only its counter moves, a sum looks like a second counter.
		if m.varied && w.learning {
			r.Varied++
		} else if m.varied && r.Varied < 2*minTrials {
			fault = false
		}
	} else {
		fault = !r.signal.Verify(f.Payload)
	}
	fault = fault && !isPlaceholder(f.Payload)
	switch {
	case fault && !w.scene.Settled(f.Message, f.Time):
		return false
	case w.learning:
		r.learn(fault)
	case !fault:
		r.faults.held()
	case r.faults.broke(f.Time) && f.Time-r.faults.Start >= (minFaults-1)*m.period-m.period/2:
		// The time rules out a sender that restarts, and sends a burst to catch up.
		w.reportRule(r, f, value, expected)
	}
	return fault
}

func (r *ruleState) learn(fault bool) {
	r.recent <<= 1
	if fault {
		r.recent |= 1
	}
	r.Trials++
	r.Faults = max(r.Faults, bits.OnesCount16(r.recent))
}

// lostFramesExplain reports whether a counter reaches value if frames went missing in gap.
func lostFramesExplain(counter *signal.Counter, expected, value uint64, gap, period int64) bool {
	if period == 0 {
		return false
	}
	for lost := min((gap-period/2)/period, int64(min(counter.Count, 256))); lost > 0; lost-- {
		if expected = counter.Next(expected); expected == value {
			return true
		}
	}
	return false
}

// isPlaceholder reports whether payload is all zeros or all ones, as ECUs send
// while they have nothing valid to say.
func isPlaceholder(payload []byte) bool {
	return len(payload) > 0 && (payload[0] == 0 || payload[0] == 0xFF) && !slices.ContainsFunc(payload, func(b byte) bool { return b != payload[0] })
}

// checkPage reports whether the frame is on an unknown page, or churns constant bits.
func (w *watcher) checkPage(m *messageState, f *detector.Frame) bool {
	p := &m.pages[0]
	if m.selector != nil {
		selected, _ := m.selector.Read(f.Payload)
		p = &m.pages[int(selected)]
		stray := p.page == nil && m.knowsPages && w.scene.Settled(f.Message, f.Time)
		if !stray || p.met {
			m.strays.held()
		} else if m.strays.broke(f.Time) {
			w.reportPage(m, f, selected)
		}
		if p.page == nil {
			p.met = true
			return stray
		}
	}
	if p.page == nil || !p.guarded {
		return false
	}
	changed := 0
	for i := range loadBits(&w.bits, f.Payload) {
		changed += bits.OnesCount64((w.bits[i] ^ p.last[i]) & p.Constant[i])
		p.last[i] = w.bits[i]
	}
	if changed == 0 {
		m.stirs.Add(-1.0/recentFrames, f.Time)
	} else if m.stirs.Add(1.0/minFaults, f.Time) {
		w.stirring.Note(f.Message, f.Time)
	}
	if changed < p.minBits || !w.scene.Settled(f.Message, f.Time) {
		m.churn.held()
		return false
	}
	if !m.churn.broke(f.Time) || w.stirring.Shared(f.Message, f.Time-state.Transition) {
		return false
	}
	w.reportChurn(m, p, f, changed)
	return true
}

// loadBits puts payload into the first words of mask, and returns how many it took.
func loadBits(mask *signal.Mask, payload []byte) (used int) {
	for ; len(payload) >= 8; payload, used = payload[8:], used+1 {
		mask[used] = binary.LittleEndian.Uint64(payload)
	}
	if len(payload) == 0 {
		return used
	}
	mask[used] = signal.Word(payload)
	return used + 1
}
