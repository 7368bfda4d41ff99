package evidence

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// More plots than these would bury the one that matters.
const (
	maxMajor     = 2
	maxWitnesses = 3
	maxSilent    = 3
)

// plan chooses the plots that prove the incident. There is always one.
func (q *inquiry) plan() []*figure {
	id := q.suspect()
	switch kind := q.in.Kind; {
	case kind == detector.Flood:
		return []*figure{q.busRate(), minor(q.senderRate(id))}
	case kind == detector.BusError:
		return []*figure{q.errorRate(), minor(q.busRate())}
	case q.isBroad() && kind != detector.Diagnostics && len(q.in.IDs) > 0:
		return []*figure{q.strangeRate(), minor(q.busRate())}
	case kind == detector.Suppression && id != detector.NoID:
		plan := []*figure{q.senderRate(id)}
		for _, other := range q.in.IDs[1:min(len(q.in.IDs), maxSilent)] {
			plan = append(plan, minor(q.senderRate(other)))
		}
		return append(plan, minor(q.busRate()))
	case id == detector.NoID:
		return []*figure{q.busRate()}
	case q.message(id) == nil || kind == detector.Diagnostics:
		return []*figure{q.senderRate(id), minor(q.busRate())}
	}
	return q.planByFindings(id)
}

// isBroad reports whether the incident is about many IDs that have nothing in common.
func (q *inquiry) isBroad() bool {
	switch q.in.Kind {
	case detector.Flood, detector.BusError:
		return true
	case detector.Fuzzing, detector.UnknownID, detector.Diagnostics:
		return len(q.in.IDs) != 1
	}
	return len(q.in.IDs) == 0
}

func (q *inquiry) planByFindings(id can.ID) (plan []*figure) {
	majors := 0
	add := func(group ...*figure) {
		for i, f := range group {
			known := slices.ContainsFunc(plan, func(other *figure) bool { return other.Title == f.Title })
			if i == 0 && (known || majors == maxMajor) {
				return
			}
			if !known {
				plan = append(plan, f)
			}
		}
		majors += min(1, len(group))
	}
	if q.in.Kind == detector.Injection {
		add(q.gaps(id))
		if index := q.forgedSignal(); index != catalog.None {
			add(q.signalAndWitnesses(index)...)
		}
	}
	for i := range q.in.Evidence {
		add(q.figuresOf(&q.in.Evidence[i])...)
	}
	if len(plan) == 0 {
		add(q.gaps(id))
	}
	return plan
}

func (q *inquiry) figuresOf(e *incident.Evidence) []*figure {
	id, err := can.ParseID(e.ID)
	if err != nil || q.message(id) == nil {
		return nil
	}
	switch index := q.findSignal(e.ID, e.Signal); {
	case index != catalog.None:
		return q.signalAndWitnesses(index)
	case e.Unit == "ms":
		return []*figure{q.gaps(id)}
	case e.Unit == "bytes":
		return []*figure{q.lengths(id)}
	case e.Bits != incident.Bits{}:
		return []*figure{q.strayBits(id, signal.Mask(e.Bits))}
	}
	return nil
}

func (q *inquiry) signalAndWitnesses(index int) []*figure {
	switch s := &q.catalog.Signals[index]; {
	case s.Checksum != nil:
		return []*figure{q.checksums(index)}
	case s.Counter != nil:
		return []*figure{q.counterSteps(index), minor(q.decoded(index, "The counter "+q.catalog.SignalTitle(index)+" itself", Line{Role: Suspect}, finePoints))}
	}
	var witnesses []int
	accuser := ""
	for _, e := range slices.Backward(q.in.Evidence) {
		if q.findSignal(e.ID, e.Signal) != index {
			continue
		}
		if q.traces(e.Detector, index) {
			accuser = e.Detector
		}
		if len(e.Witnesses) > 0 {
			witnesses = witnesses[:0]
		}
		for _, w := range e.Witnesses[:min(len(e.Witnesses), maxWitnesses)] {
			if witness := q.findSignal(w.ID, w.Signal); witness != catalog.None {
				witnesses = append(witnesses, witness)
			}
		}
	}
	figures := []*figure{q.values(index, accuser)}
	for _, witness := range witnesses {
		figures = append(figures, q.witness(witness))
	}
	return figures
}

// findSignal returns the number of the signal that evidence names, or catalog.None.
// A witness may be on another bus, but the incident's own comes first.
func (q *inquiry) findSignal(idText, title string) int {
	id, err := can.ParseID(idText)
	if err != nil || title == "" {
		return catalog.None
	}
	for _, bus := range append([]int{q.buses[q.lane]}, q.buses...) {
		if bus == catalog.None {
			continue
		}
		if message := q.index.Find(bus, id); message != catalog.None {
			for _, index := range q.catalog.Messages[message].Signals {
				if q.catalog.Signals[index].Title() == title {
					return index
				}
			}
		}
	}
	return catalog.None
}

// forgedSignal returns the signal of the suspect that the incident is most about, or catalog.None.
func (q *inquiry) forgedSignal() int {
	m := q.message(q.suspect())
	if m == nil || q.isBroad() {
		return catalog.None
	}
	named := catalog.None
	for _, e := range slices.Backward(q.in.Evidence) {
		if index := q.findSignal(e.ID, e.Signal); index != catalog.None && e.ID == m.ID.String() &&
			(q.in.Kind != detector.Injection || q.catalog.Signals[index].HoldsValue()) {
			named = index
		}
	}
	if named == catalog.None && q.in.Kind == detector.Injection {
		return q.contested(m)
	}
	return named
}

// contested finds what injected frames were meant to say: while two senders
// take turns, that signal goes to and fro as it did not before.
func (q *inquiry) contested(m *catalog.Message) int {
	const clearly = 4 // times as much as before the incident
	best, strongest := catalog.None, 0.0
	for _, index := range m.Signals {
		s := &q.catalog.Signals[index]
		if !s.HoldsValue() {
			continue
		}
		var z zigzag
		reader, low, high := signal.NewReader(&s.Signal), s.Min, s.Max
		q.feed(&probe{lane: q.lane, id: m.ID, see: func(t int64, _ *frame, payload []byte) {
			if v, ok := reader.Read(payload); ok && (t <= q.end || q.in.State == incident.Open) {
				z.add(v, t >= q.start)
				low, high = min(low, v), max(high, v)
			}
		}})
		// Of two that swing over their whole ranges, a speed tells more than a flag.
		if score := (z.during.mean() - clearly*z.before.mean()) / (high - low) * float64(min(s.Bits, 12)); score > strongest {
			best, strongest = index, score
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
	if z.count++; z.count > 2 {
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
