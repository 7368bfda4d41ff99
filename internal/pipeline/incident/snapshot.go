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

// snapshot puts the incident into words, as it stands.
func (o *openIncident) snapshot(cat *catalog.Catalog, state State) Incident {
	totals := slices.Clone(o.totals)
	slices.SortStableFunc(totals, func(a, b total) int { return byWeight(&a, &b) })
	lead := &totals[0]
	in := Incident{
		Type: "incident", State: state, Number: o.number, Severity: o.severity, Kind: lead.Check.Kind,
		IDs: o.rankedIDs(), Sender: o.sender(), Raised: Time(o.raised), Frames: o.frames(totals),
	}
	in.Start, in.End = o.bounds(totals)
	in.Thin = !slices.ContainsFunc(totals, func(t total) bool { return !t.Thin && !t.victim && t.Severity == o.severity })
	for i := range totals {
		in.Evidence = append(in.Evidence, totals[i].evidence(cat))
	}
	in.Summary = in.Evidence[0].Summary
	if in.Kind == detector.Rule {
		in.Rule = lead.Check.Name
	}
	return in
}

func (o *openIncident) rankedIDs() []can.ID {
	suspects := slices.Clone(o.suspects)
	slices.SortStableFunc(suspects, func(a, b suspect) int { return cmp.Compare(b.weight, a.weight) })
	ids := make([]can.ID, len(suspects))
	for i, s := range suspects {
		ids[i] = s.id
	}
	return ids
}

// frames counts those of the leading check. Several checks and signals may point
// at the same frames, so only different IDs add up.
func (o *openIncident) frames(totals []total) int {
	most := map[can.ID]int{}
	for i := range totals {
		if t := &totals[i]; t.Check == totals[0].Check {
			most[t.ID] = max(most[t.ID], t.Frames)
		}
	}
	sum := o.unlisted[totals[0].Check]
	for _, frames := range most {
		sum += frames
	}
	return sum
}

// bounds returns the span of the leading kind of evidence. Its side effects are
// seen less sharply, so they only widen it if they clearly outlast it.
func (o *openIncident) bounds(totals []total) (from, to Time) {
	start, end := totals[0].Start, totals[0].End
	for i := range totals {
		if t := &totals[i]; family(t.Check.Kind) == family(totals[0].Check.Kind) && t.Severity == o.severity {
			start, end = min(start, t.Start), max(end, t.End)
		}
	}
	if o.topic != "" || start-o.start > mergeGap {
		start = o.start
	}
	if o.topic != "" || o.end-end > mergeGap {
		end = o.end
	}
	return Time(start), Time(end)
}

func (t *total) evidence(cat *catalog.Catalog) Evidence {
	e := Evidence{
		Detector: t.detector, Check: t.Check.Name, Sender: t.sender, Unit: t.Check.Unit, Frames: t.Frames, Bits: Bits(t.Bits),
		Expected: t.Expected, Observed: t.Observed, Tolerance: t.Tolerance, At: Time(t.at), Thin: t.Thin,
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
