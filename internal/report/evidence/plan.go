package evidence

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// More plots than these would bury the one that matters.
const (
	maxMajor     = 2
	maxWitnesses = 3
	maxSilent    = 3
)

// plan chooses the plots that show the incident. There is always one. It goes by
// the kinds, units, signals and witnesses of the findings, so a new check needs nothing here.
func (d *draft) plan() []*figure {
	id := d.suspect()
	switch kind := d.in.Kind; {
	case d.in.Rule != "":
		return d.planOfRule(id)
	case kind == detector.Flood:
		return []*figure{d.busRate(), minor(d.senderRate(id))}
	case kind == detector.BusError:
		return []*figure{d.errorRate(), minor(d.busRate())}
	case d.isBroad() && kind != detector.Diagnostics && len(d.in.IDs) > 0:
		return []*figure{d.strangeRate(), minor(d.busRate())}
	case kind == detector.Suppression && id != detector.NoID:
		plan := []*figure{d.senderRate(id)}
		for _, other := range d.in.IDs[1:min(len(d.in.IDs), maxSilent)] {
			plan = append(plan, minor(d.senderRate(other)))
		}
		return append(plan, minor(d.busRate()))
	case id == detector.NoID:
		return []*figure{d.busRate()}
	case d.message(id) == nil || kind == detector.Diagnostics:
		return []*figure{d.senderRate(id), minor(d.busRate())}
	}
	return d.planByFindings(id)
}

// planOfRule plots the signals that a rule reads, and the frames of its ID if that is all it asks for.
func (d *draft) planOfRule(id can.ID) (plan []*figure) {
	e := d.lead()
	switch s := d.findField(e.ID, e.Signal); {
	case s != nil:
		plan = append(plan, d.values(s))
	case id != detector.NoID:
		plan = append(plan, d.senderRate(id))
	}
	plan = append(plan, d.witnesses(e)...)
	if len(plan) == 0 {
		return []*figure{d.busRate()}
	}
	return plan
}

// isBroad reports whether the incident is about many IDs that have nothing in common.
func (d *draft) isBroad() bool {
	switch d.in.Kind {
	case detector.Flood, detector.BusError:
		return true
	case detector.Fuzzing, detector.UnknownID, detector.Diagnostics:
		return len(d.in.IDs) != 1
	}
	return len(d.in.IDs) == 0
}

func (d *draft) planByFindings(id can.ID) (plan []*figure) {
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
	if d.in.Kind == detector.Injection {
		add(d.gaps(id))
		if s := d.forgedField(); s != nil {
			add(d.signalAndWitnesses(s)...)
		}
	}
	for i := range d.in.Evidence {
		add(d.figuresOf(&d.in.Evidence[i])...)
	}
	if len(plan) == 0 {
		add(d.gaps(id))
	}
	return plan
}

func (d *draft) figuresOf(e *incident.Evidence) []*figure {
	id, err := can.ParseID(e.ID)
	m := d.message(id)
	if err != nil || m == nil {
		return nil
	}
	timed := e.Unit == "ms" || e.Unit == "periods"
	switch s := d.findField(e.ID, e.Signal); {
	case s != nil:
		return d.signalAndWitnesses(s)
	case timed && d.in.Kind == detector.Masquerade && m.Periodic && m.Period > 0:
		return []*figure{d.offsets(m), minor(d.gaps(id))}
	case timed:
		return []*figure{d.gaps(id)}
	case e.Unit == "frames/s":
		return []*figure{d.senderRate(id)}
	case e.Unit == "bytes":
		return []*figure{d.lengths(id)}
	case e.Bits != incident.Bits{}:
		return append([]*figure{d.strayBits(id, signal.Mask(e.Bits))}, d.witnesses(e)...)
	}
	return d.witnesses(e)
}

func (d *draft) signalAndWitnesses(s *field) []*figure {
	switch {
	case s.Checksum != nil:
		return []*figure{d.checksums(s)}
	case s.Counter != nil:
		itself := d.decoded(s, "The counter "+s.title()+" itself", Line{Label: "one frame", Role: Suspect, Dots: true}, dotPoints)
		return []*figure{d.counterSteps(s), minor(itself)}
	}
	figures := []*figure{d.values(s)}
	for i := range d.in.Evidence {
		if e := &d.in.Evidence[i]; s.isNamedBy(e) && len(e.Witnesses) > 0 {
			return append(figures, d.witnesses(e)...)
		}
	}
	return figures
}

func (d *draft) witnesses(e *incident.Evidence) (figures []*figure) {
	for _, w := range e.Witnesses {
		if s := d.findField(w.ID, w.Signal); s != nil && len(figures) < maxWitnesses {
			figures = append(figures, d.witness(s))
		}
	}
	return figures
}
