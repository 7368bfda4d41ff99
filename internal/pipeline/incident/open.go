package incident

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// The limits of one incident. A fuzzer would otherwise fill it without end.
const (
	maxEvidence = 16
	// MaxSuspects is the most IDs that an incident lists. With so many, there may be more.
	MaxSuspects = 16
)

// openIncident is an incident that can still take findings.
type openIncident struct {
	number int
	bus    int
	// topic is empty for an incident about certain IDs, and the family of its kind for one about the whole bus.
	topic detector.Kind
	// only, unless nil, is the one check whose findings it takes.
	only *detector.Check
	// scattered tells that stray frames of several IDs were gathered here.
	scattered          bool
	severity           detector.Severity
	start, raised, end int64
	// It closes at deadline unless more is found, but not before held: until then
	// it waits for the second finding of a pair, or for a slow fuzzer's next hit.
	deadline, held int64
	paired         bool

	findings int
	totals   []total
	// unlisted counts, by check, the frames for which totals had no room.
	unlisted map[*detector.Check]int
	suspects []suspect

	// grown tells whether findings have come since told, when it was last output.
	grown   bool
	told    int64
	updates int
}

// total sums the findings of one check on one ID and signal.
type total struct {
	finding
	// at is the end of the finding whose numbers are quoted.
	at int64
	// victim marks harm that the attack did to a bystander.
	victim bool
}

type suspect struct {
	id     can.ID
	weight int
	sender string
	// rival marks an ID that no finding blames, but that could not be ruled out.
	rival bool
}

// extend widens the incident to cover f, and keeps it open until deadline.
func (o *openIncident) extend(f *finding, deadline int64) {
	o.start, o.end = min(o.start, f.Start), max(o.end, f.End)
	o.deadline = max(o.deadline, deadline)
}

// totalOf returns the total that f belongs to, or nil.
func (o *openIncident) totalOf(f *finding) *total {
	for i := range o.totals {
		t := &o.totals[i]
		if t.Check == f.Check && t.detector == f.detector && (f.Check.WholeBus || o.only != nil || t.ID == f.ID && t.Signal == f.Signal) {
			return t
		}
	}
	return nil
}

// add takes in a finding. When there is no room, the least weighty evidence is left out.
func (o *openIncident) add(f *finding, victim bool) {
	o.grown = true
	o.findings++
	if !victim && f.ID != detector.NoID {
		o.addSuspect(suspect{id: f.ID, weight: 2 * max(1, f.Frames), sender: f.sender})
	}
	if !victim && f.HasRival {
		o.addSuspect(suspect{id: f.Rival, weight: 1, rival: true})
	}
	if t := o.totalOf(f); t != nil {
		t.add(f)
		return
	}
	fresh := total{finding: *f, at: f.End, victim: victim}
	if len(o.totals) < maxEvidence {
		o.totals = append(o.totals, fresh)
		return
	}
	least := &o.totals[0]
	for i := range o.totals {
		if t := &o.totals[i]; byWeight(t, least) > 0 {
			least = t
		}
	}
	if byWeight(&fresh, least) > 0 {
		o.leaveOut(&fresh)
		return
	}
	o.leaveOut(least)
	*least = fresh
}

// remove takes a total out, and its ID too if nothing else was found on it.
func (o *openIncident) remove(t *total) {
	check, id, signal := t.Check, t.ID, t.Signal
	o.totals = slices.DeleteFunc(o.totals, func(t total) bool { return t.Check == check && t.ID == id && t.Signal == signal })
	if !slices.ContainsFunc(o.totals, func(t total) bool { return t.ID == id }) {
		o.suspects = slices.DeleteFunc(o.suspects, func(s suspect) bool { return s.id == id })
	}
	if o.topic == "" {
		o.end = slices.MaxFunc(o.totals, func(a, b total) int { return cmp.Compare(a.End, b.End) }).End
	}
}

// leaveOut keeps the count of a total that has no room. Findings on signals are
// not counted, since several of them may be about the same frames.
func (o *openIncident) leaveOut(t *total) {
	if t.Signal != catalog.None {
		return
	}
	if o.unlisted == nil {
		o.unlisted = map[*detector.Check]int{}
	}
	o.unlisted[t.Check] += t.Frames
}

func (t *total) add(f *finding) {
	before := t.finding
	if t.shouldQuote(f) {
		t.finding, t.at = *f, f.End
	}
	t.Start, t.End = min(before.Start, f.Start), max(before.End, f.End)
	t.Frames = before.Frames + f.Frames
	t.Bits = before.Bits
	t.Bits.Add(f.Bits)
}

// shouldQuote reports whether f's numbers tell the event better than those kept so far.
func (t *total) shouldQuote(f *finding) bool {
	switch {
	case t.Severity != f.Severity:
		return f.Severity == detector.Alert
	case f.Check.Paired: // the second of a pair is the signal going back to the truth
		return false
	}
	return f.Strength >= t.Strength
}

// addSuspect adds to a suspect's weight. When the list is full, the lightest makes
// way, so that an ID that keeps offending finds its place among passing ones.
func (o *openIncident) addSuspect(s suspect) {
	lightest := 0
	for i := range o.suspects {
		if known := &o.suspects[i]; known.id == s.id {
			known.weight += s.weight
			known.sender, known.rival = cmp.Or(known.sender, s.sender), known.rival && s.rival
			return
		}
		if o.suspects[i].weight <= o.suspects[lightest].weight {
			lightest = i
		}
	}
	if len(o.suspects) < MaxSuspects {
		o.suspects = append(o.suspects, s)
	} else {
		o.suspects[lightest] = s
	}
}

func (o *openIncident) suspectsID(id can.ID) bool {
	return slices.ContainsFunc(o.suspects, func(s suspect) bool { return s.id == id })
}

// sender returns the one sender of all blamed IDs, or "".
func (o *openIncident) sender() (name string) {
	for _, s := range o.suspects {
		switch {
		case s.rival:
		case s.sender == "" || name != "" && s.sender != name:
			return ""
		default:
			name = s.sender
		}
	}
	return name
}

// has reports whether a check on the whole bus has found an attack of this kind.
func (o *openIncident) has(kind detector.Kind) bool {
	for i := range o.totals {
		if check := o.totals[i].Check; check.WholeBus && check.Kind == kind {
			return true
		}
	}
	return false
}

// kind returns the kind of the weightiest evidence.
func (o *openIncident) kind() detector.Kind {
	lead := &o.totals[0]
	for i := range o.totals {
		if t := &o.totals[i]; byWeight(t, lead) < 0 {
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
func byWeight(a, b *total) int {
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
		first(!a.Thin, !b.Thin),
		first(len(a.Witnesses) > 0, len(b.Witnesses) > 0),
		cmp.Compare(b.Frames, a.Frames),
	)
}
