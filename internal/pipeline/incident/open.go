package incident

import (
	"cmp"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// The limits of one incident. A fuzzer would otherwise fill it without end.
const (
	maxEvidence = 16
	maxSuspects = 16
)

// openIncident is an open incident.
type openIncident struct {
	number int
	bus    int
	// topic is empty for an incident about certain IDs, and the family of its kind for one about the whole bus.
	topic              detector.Kind
	severity           detector.Severity
	start, raised, end int64
	deadline           int64 // when it closes, unless more is found
	held               int64 // until when it waits for the second finding of a pair
	// grown tells whether findings have come since told, when it was last output.
	grown    bool
	told     int64
	updates  int
	tallies  []tally
	suspects []suspect
}

// tally sums the findings of one check on one ID and signal.
type tally struct {
	detector.Finding
	detector string
	// victim marks harm that the attack did to a bystander.
	victim bool
}

type suspect struct {
	id     can.ID
	weight int
}

// add takes in a finding, and returns the tally that holds it, if there is room.
func (d *openIncident) add(source string, f *detector.Finding, victim bool) *tally {
	d.grown = true
	if !victim && f.ID != detector.NoID {
		d.accuse(f.ID, 2*max(1, f.Frames))
	}
	if !victim && f.HasRival {
		d.accuse(f.Rival, 1)
	}
	for i := range d.tallies {
		if t := &d.tallies[i]; t.Check == f.Check && (f.Check.WholeBus || t.ID == f.ID && t.Signal == f.Signal) && t.detector == source {
			t.add(f)
			return t
		}
	}
	fresh := tally{*f, source, victim}
	if len(d.tallies) < maxEvidence {
		d.tallies = append(d.tallies, fresh)
		return &d.tallies[len(d.tallies)-1]
	}
	least := &d.tallies[0]
	for i := range d.tallies {
		if t := &d.tallies[i]; byWeight(t, least) > 0 {
			least = t
		}
	}
	if byWeight(&fresh, least) > 0 {
		return nil
	}
	*least = fresh
	return least
}

func (t *tally) add(f *detector.Finding) {
	start, end, frames, bits, severity := min(t.Start, f.Start), max(t.End, f.End), t.Frames+f.Frames, t.Bits, t.Severity
	if f.Strength >= t.Strength {
		t.Finding = *f
	}
	bits.Add(f.Bits)
	t.Start, t.End, t.Frames, t.Bits = start, end, frames, bits
	if t.Severity = severity; f.Severity == detector.Alert {
		t.Severity = detector.Alert
	}
}

// accuse adds to a suspect's weight. When the list is full, the lightest makes
// way, so that an ID that keeps offending finds its place among passing ones.
func (d *openIncident) accuse(id can.ID, weight int) {
	lightest := 0
	for i := range d.suspects {
		if d.suspects[i].id == id {
			d.suspects[i].weight += weight
			return
		}
		if d.suspects[i].weight <= d.suspects[lightest].weight {
			lightest = i
		}
	}
	if len(d.suspects) < maxSuspects {
		d.suspects = append(d.suspects, suspect{id, weight})
	} else {
		d.suspects[lightest] = suspect{id, weight}
	}
}

func (d *openIncident) suspectsID(id can.ID) bool {
	return slices.ContainsFunc(d.suspects, func(s suspect) bool { return s.id == id })
}

// has reports whether a check on the whole bus has found an attack of this kind.
func (d *openIncident) has(kind detector.Kind) bool {
	for i := range d.tallies {
		if check := d.tallies[i].Check; check.WholeBus && check.Kind == kind {
			return true
		}
	}
	return false
}

// kind returns the kind of the weightiest evidence.
func (d *openIncident) kind() detector.Kind {
	lead := &d.tallies[0]
	for i := range d.tallies {
		if t := &d.tallies[i]; byWeight(t, lead) < 0 {
			lead = t
		}
	}
	return lead.Check.Kind
}

// precedence has causes before their effects: a flood is also an injection,
// and injected frames also carry wrong values.
var precedence = []detector.Kind{
	detector.Flood, detector.BusError, detector.Diagnostics, detector.Injection, detector.Fuzzing,
	detector.UnknownID, detector.Suppression, detector.Masquerade, detector.Anomaly,
}

// byWeight orders the evidence that best explains the incident first.
func byWeight(a, b *tally) int {
	first := func(x, y bool) int {
		switch {
		case x == y:
			return 0
		case x:
			return -1
		}
		return 1
	}
	return cmp.Or(
		first(!a.victim, !b.victim),
		first(a.Severity == detector.Alert, b.Severity == detector.Alert),
		first(a.Check.WholeBus, b.Check.WholeBus),
		slices.Index(precedence, a.Check.Kind)-slices.Index(precedence, b.Check.Kind),
		first(len(a.Witnesses) > 0, len(b.Witnesses) > 0),
		cmp.Compare(b.Frames, a.Frames),
	)
}

// snapshot puts the openIncident into words.
func (d *openIncident) snapshot(cat *catalog.Catalog) Incident {
	in := Incident{
		Type: "incident", Number: d.number, Severity: d.severity, IDs: []can.ID{},
		Raised: Time(d.raised),
	}
	suspects := slices.Clone(d.suspects)
	slices.SortStableFunc(suspects, func(a, b suspect) int { return cmp.Compare(b.weight, a.weight) })
	for _, s := range suspects {
		in.IDs = append(in.IDs, s.id)
	}
	tallies := slices.Clone(d.tallies)
	slices.SortStableFunc(tallies, func(a, b tally) int { return byWeight(&a, &b) })
	// Several checks and signals may point at the same frames, so only different IDs add up.
	frames := map[can.ID]int{}
	for i := range tallies {
		t := &tallies[i]
		in.Evidence = append(in.Evidence, t.evidence(cat))
		if t.Check == tallies[0].Check && t.Frames > frames[t.ID] {
			in.Frames, frames[t.ID] = in.Frames+t.Frames-frames[t.ID], t.Frames
		}
	}
	in.Kind, in.Summary = tallies[0].Check.Kind, in.Evidence[0].Summary
	in.Start, in.End = d.bounds(tallies)
	return in
}

// bounds returns the span of the leading kind of evidence. Its side effects are
// seen less sharply, so they only widen it if they clearly outlast it.
func (d *openIncident) bounds(tallies []tally) (from, to Time) {
	start, end := tallies[0].Start, tallies[0].End
	for i := range tallies {
		if t := &tallies[i]; family(t.Check.Kind) == family(tallies[0].Check.Kind) && t.Severity == d.severity {
			start, end = min(start, t.Start), max(end, t.End)
		}
	}
	if d.topic != "" || start-d.start > mergeGap {
		start = d.start
	}
	if d.topic != "" || d.end-end > mergeGap {
		end = d.end
	}
	return Time(start), Time(end)
}

func (t *tally) evidence(cat *catalog.Catalog) Evidence {
	e := Evidence{
		Detector: t.detector, Check: t.Check.Name, Unit: t.Check.Unit, Frames: t.Frames, Bits: Bits(t.Bits),
		Expected: t.Expected, Observed: t.Observed, Tolerance: t.Tolerance,
		Summary: t.Check.Describe(&t.Finding, cat),
	}
	if t.ID != detector.NoID {
		e.ID = t.ID.String()
	}
	for i := range cat.Messages {
		if m := &cat.Messages[i]; m.Bus == t.Bus && m.ID == t.ID {
			e.Message = m.Name
		}
	}
	if t.Signal != catalog.None {
		s := &cat.Signals[t.Signal]
		e.Signal = s.Title()
		(*signal.Mask)(&e.Bits).Add(s.Mask())
		if e.Unit == "" {
			e.Expected, e.Observed = s.Physical(t.Expected), s.Physical(t.Observed)
			e.Tolerance, e.Unit = math.Abs(t.Tolerance*s.Factor), s.Unit
		}
	}
	e.Expected, e.Observed, e.Tolerance = tidy(e.Expected), tidy(e.Observed), tidy(e.Tolerance)
	for _, index := range t.Witnesses {
		w := &cat.Signals[index]
		e.Witnesses = append(e.Witnesses, Witness{cat.Messages[w.Message].ID.String(), w.Title()})
	}
	return e
}

// tidy keeps six significant digits and all whole ones, and makes the number fit for JSON.
func tidy(v float64) float64 {
	switch size := math.Abs(v); {
	case math.IsNaN(v) || size < 1e-300:
		return 0
	case size >= 1e5:
		return math.Round(max(-math.MaxFloat64, min(math.MaxFloat64, v)))
	default:
		scale := math.Pow10(5 - int(math.Floor(math.Log10(size))))
		return math.Round(v*scale) / scale
	}
}
