package evidence

import (
	"math"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// quoteLag is how long after a frame a detector may speak of its value: some judge on ticks.
const quoteLag = int64(200 * time.Millisecond)

// field is a signal that a finding names, with its message.
type field struct {
	*catalog.Signal
	message *catalog.Message
	// index is catalog.None for bits that a rule reads and the model does not know.
	index int
}

func (s *field) title() string { return s.message.ID.String() + " " + s.Title() }

func (s *field) isNamedBy(e *incident.Evidence) bool {
	return e.Signal == s.Title() && e.ID == s.message.ID.String()
}

func (d *draft) fieldAt(index int) *field {
	s := &d.catalog.Signals[index]
	return &field{s, &d.catalog.Messages[s.Message], index}
}

// findField returns the signal that evidence names, or nil. A witness may be on
// another bus, but the incident's own comes first.
func (d *draft) findField(idText, title string) *field {
	id, err := can.ParseID(idText)
	if err != nil || title == "" {
		return nil
	}
	var first *catalog.Message
	for _, bus := range append([]int{d.buses[d.lane]}, d.buses...) {
		message := d.index.Find(bus, id)
		if message == catalog.None {
			continue
		}
		m := &d.catalog.Messages[message]
		for _, index := range m.Signals {
			if d.catalog.Signals[index].Title() == title {
				return d.fieldAt(index)
			}
		}
		if first == nil {
			first = m
		}
	}
	bits, err := signal.ParseField(title)
	if err != nil {
		return nil
	}
	if first == nil {
		first = &catalog.Message{Bus: d.buses[d.lane], ID: id}
	}
	return &field{&catalog.Signal{Signal: signal.Signal{Field: bits, Factor: 1}}, first, catalog.None}
}

// forgedField returns the signal of the suspect that the incident is most about, or nil.
func (d *draft) forgedField() *field {
	if d.isBroad() {
		return nil
	}
	injected := d.in.Kind == detector.Injection
	for _, e := range d.in.Evidence {
		if s := d.findField(e.ID, e.Signal); s != nil && s.message.ID == d.suspect() && (!injected || s.HoldsValue()) {
			return s
		}
	}
	if m := d.message(d.suspect()); m != nil && injected {
		return d.contested(m)
	}
	return nil
}

// quotesAValue reports whether a finding's sentence gives what was observed. One about noise gives only its size.
func quotesAValue(e *incident.Evidence) bool {
	return strings.Contains(e.Summary, words.Number(e.Observed))
}

// quotedFrame returns the ring's number of the frame whose value a finding quotes, if there is one.
func (d *draft) quotedFrame(e *incident.Evidence, s *field) (number int64, found bool) {
	if !quotesAValue(e) {
		return 0, false
	}
	at := int64(e.At) + d.span.Skew
	d.scan(s.message, at-max(quoteLag, s.message.Period), at, func(n, _ int64, payload []byte) bool {
		if !s.In(payload) {
			return true
		}
		value := s.Raw(payload)
		if e.Unit == s.Unit {
			value = s.Physical(value)
		}
		if math.Abs(value-e.Observed) <= 1e-5*math.Abs(value) { // evidence has six digits
			number, found = n, true
		}
		return true
	})
	return number, found
}

// quoteIn returns what the weightiest finding on a figure's signal says of it, or nil.
// In an injection, that finding may be about the honest frame after an extra one.
func (d *draft) quoteIn(f *figure) *Quote {
	if f.values == nil || d.in.Rule != "" || d.in.Kind == detector.Injection {
		return nil
	}
	for i := range d.in.Evidence {
		e := &d.in.Evidence[i]
		at := int64(e.At) + d.span.Skew
		if !f.values.isNamedBy(e) || e.Unit != f.values.Unit || e.At == 0 || at > d.until() {
			continue
		}
		_, found := d.quotedFrame(e, f.values)
		if found || quotesAValue(e) && !d.frames.reaches(at-quoteLag) && d.traces(e.Detector, f.values.index) {
			return &Quote{incident.Time(at - d.start), e.Observed, e.Expected, e.Tolerance}
		}
	}
	return nil
}

// contested finds what injected frames were meant to say: while two senders
// take turns, that signal goes to and fro as it did not before.
func (d *draft) contested(m *catalog.Message) (best *field) {
	const clearly = 4 // times as much as before the incident
	strongest := 0.0
	for _, index := range m.Signals {
		s := &d.catalog.Signals[index]
		if !s.HoldsValue() {
			continue
		}
		var z zigzag
		reader, low, high := signal.NewReader(&s.Signal), s.Min, s.Max
		d.feed(&probe{lane: d.lane, id: m.ID, see: func(t int64, _ *frame, payload []byte) {
			if v, ok := reader.Read(payload); ok && (t < d.start || d.covers(t-m.Period) || d.covers(t)) {
				z.add(v, t >= d.start)
				low, high = min(low, v), max(high, v)
			}
		}})
		// Of two that swing over their whole ranges, a speed tells more than a flag.
		if score := (z.during.mean() - clearly*z.before.mean()) / (high - low) * float64(min(s.Bits, 12)); score > strongest {
			best, strongest = d.fieldAt(index), score
		}
	}
	return best
}

// zigzag measures how far values stray from the one before, only to return to the one before that.
type zigzag struct {
	count          int
	last, previous float64
	before, during average
}

func (z *zigzag) add(v float64, during bool) {
	z.count++
	if z.count > 2 {
		sum := &z.before
		if during {
			sum = &z.during
		}
		sum.total += max(0, math.Abs(v-z.last)-math.Abs(v-z.previous))
		sum.count++
	}
	z.last, z.previous = v, z.last
}

type average struct{ total, count float64 }

func (a average) mean() float64 { return a.total / max(1, a.count) }
