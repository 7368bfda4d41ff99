package spec

import (
	"fmt"
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// A signal has borne out its claim after this many allowed values.
	confirmingFrames = 3
	// A value within this share of the range from a limit is at that limit. If it
	// crosses by so little, the limit is only nominal.
	nearShare = 0.02
)

var (
	rangeCheck = &detector.Check{Name: "range", Kind: detector.Anomaly, Describe: describeValue}
	tableCheck = &detector.Check{Name: "value-table", Kind: detector.Anomaly, Describe: describeValue}
)

// describeValue takes the signal's place in its definition from Detail, since learning need not have seen it.
func describeValue(f *detector.Finding, cat *catalog.Catalog) string {
	s := &cat.Definitions[cat.FindDefinition(f.Bus, f.ID)].Signals[f.Detail]
	value := amount(s.Physical(f.Observed), s.Unit)
	if f.Check.Name == "range" {
		return fmt.Sprintf("%s read %s, where the DBC allows %s", s.Name, value, describeRange(s))
	}
	return fmt.Sprintf("%s read %s, which the DBC's value table lacks", s.Name, value)
}

// valueGuard holds one signal to its claim.
type valueGuard struct {
	claim
	reader signal.Reader
	// kept counts its allowed values, of which previous is the latest.
	kept     int
	previous float64
	// dropped tells that the bus has shown the claim to be wrong.
	dropped bool
}

func newValueGuards(claims []claim) (guards []valueGuard) {
	for _, c := range claims {
		guards = append(guards, valueGuard{claim: c, reader: signal.NewReader(&c.Signal)})
	}
	return guards
}

func (w *watcher) checkValues(m *message, f *detector.Frame) (flagged bool) {
	if f.Time-m.since < detector.Settling || w.isOfAnotherVehicle(&w.buses[f.Bus]) {
		return false
	}
	guards := w.values[m.definition]
	for i := range guards {
		g := &guards[i]
		raw, carried := g.reader.Read(f.Payload)
		if !carried || g.dropped {
			continue
		}
		switch breach := g.breach(raw); breach {
		case allowed:
			g.kept++
			g.previous = raw
		case outOfRange, notInTable:
			flagged = w.objectToValue(g, breach, raw, f) || flagged
		}
	}
	return flagged
}

func (w *watcher) objectToValue(g *valueGuard, breach breach, raw float64, f *detector.Frame) bool {
	finding := detector.FindingOn(rangeCheck, f)
	finding.Observed, finding.Expected, finding.Tolerance = raw, (g.low+g.high)/2, (g.high-g.low)/2
	// doubtful tells that the DBC is more likely at fault than the frame.
	doubtful := g.kept < confirmingFrames || breach == outOfRange && g.drifted(raw)
	sure := !doubtful && raw != 0 // an ECU that shuts down often sends zeros
	if breach == notInTable {
		// Tables are the part of a DBC that is most often incomplete.
		exact := !w.contradicted && w.buses[f.Bus].misfit.count == 0
		doubtful = doubtful || !exact && !g.beyondFullTable(raw)
		sure = sure && exact && len(g.listed) >= fullLabels
		finding.Check, finding.Expected, finding.Tolerance = tableCheck, g.previous, 0
	}
	if doubtful && !g.confirmed {
		g.dropped = true
		w.noteMisfit(f, difference{kind: otherValue, id: f.ID, signal: g.DefinedSignal, observed: raw})
		return false
	}
	finding.Bits, finding.Detail = g.Mask(), uint64(g.place)
	if f.Message != catalog.None {
		finding.Signal = signalNumber(w.catalog, f.Message, &g.claim)
	}
	if !sure {
		finding.Severity = detector.Notice
	}
	w.report(finding)
	return sure
}

// drifted reports whether a value left its range by a small step. That may be
// a step below zero, in a field whose sign the DBC forgot.
func (g *valueGuard) drifted(raw float64) bool {
	step := math.Abs(raw - g.previous)
	if !g.Float && g.Bits >= 8 {
		step = min(step, math.Ldexp(1, g.Bits)-step)
	}
	return step <= max(1, nearShare*(g.high-g.low))
}
