package detector

import (
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Kind is the sort of attack.
type Kind string

// The kinds, as JSON spells them.
const (
	Injection   Kind = "injection"
	Flood       Kind = "flood"
	Fuzzing     Kind = "fuzzing"
	Suppression Kind = "suppression"
	Masquerade  Kind = "masquerade"
	UnknownID   Kind = "unknown-id"
	Diagnostics Kind = "diagnostics"
	BusError    Kind = "bus-error"
	Anomaly     Kind = "anomaly"
	Rule        Kind = "rule"
)

// Severity is how sure a finding or an incident is.
type Severity string

const (
	// Notice is worth a look, but has innocent explanations.
	Notice Severity = "notice"
	// Alert is meant to wake someone.
	Alert Severity = "alert"
)

// NoID stands in a finding that names no suspect.
const NoID = ^can.ID(0)

// Check is one test that a detector makes. Declare each once, as a variable.
type Check struct {
	// Name tells the checks of one detector apart.
	Name string
	Kind Kind
	// Unit is that of Expected and Observed. If it is empty and the finding
	// names a signal, they are raw values of that signal.
	Unit string
	// WholeBus gathers the findings in one incident for the bus, whatever their IDs.
	WholeBus bool
	// Paired marks a check that sees only the two ends of an attack. Its first
	// finding keeps the incident open for a while, to wait for the second.
	Paired bool
	// Describe puts into words all findings of this check on one ID and signal:
	// total has their first Start, last End and summed Frames, and the other
	// fields of the strongest. It is called only when an incident is output.
	Describe func(total *Finding, cat *catalog.Catalog) string
}

// Finding is one detector's objection at one moment.
type Finding struct {
	Check    *Check
	Severity Severity
	Bus      int
	// ID is the suspect, or [NoID].
	ID can.ID
	// Rival, if HasRival, is a second suspect that cannot be ruled out.
	Rival    can.ID
	HasRival bool
	// Signal indexes the catalogue's signals, or is catalog.None.
	Signal int
	// Start and End bound the suspect traffic.
	Start, End int64
	// Frames counts the suspect frames that no earlier finding of the check counted.
	Frames int
	// Expected, Observed and Tolerance are in the check's unit.
	Expected, Observed, Tolerance float64
	// Strength ranks findings: 1 is just past the threshold. Of equals, the latest is kept.
	Strength float64
	// Thin tells that the check rests on little learning.
	Thin bool
	// Witnesses are the signals that contradict Signal. The slice is kept, so
	// it must never change: take it from the model.
	Witnesses []int
	// Bits marks the offending payload bits, if they are not simply the signal's.
	Bits signal.Mask
	// Detail is the check's own, for Describe.
	Detail uint64
}

// FindingOn returns an alert on one frame, for the caller to complete.
func FindingOn(check *Check, f *Frame) Finding {
	return Finding{Check: check, Severity: Alert, Bus: f.Bus, ID: f.ID, Signal: catalog.None, Start: f.Time, End: f.Time, Frames: 1, Strength: 1}
}
