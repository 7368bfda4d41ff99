package canwarden

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Incident is one attack, as it stood when it opened, rose from notice to alert
// or closed. It marshals to the JSON line of the detect command. Later releases
// may add fields to these:
//
//	State              State
//	Number             int        // the same in all reports of one incident
//	Severity           Severity
//	Kind               Kind
//	Rule               string     // the name of the rule, if Kind is Rule
//	Source, Bus        string
//	Sender             string     // the suspects' ECU, where the model knows it
//	IDs                []can.ID   // the suspects, the most suspect first
//	Start, Raised, End Time
//	Frames             int        // counts the suspect frames
//	Summary            string     // the weightiest evidence, in words
//	Evidence           []Evidence // the weightiest first
//	Ignore             string     // the narrowest ignore that would hide it
type Incident = incident.Incident

// Evidence is what one check found on one ID and signal:
//
//	Detector, Check               string
//	ID, Message, Signal           string // empty where they do not apply
//	Expected, Observed, Tolerance float64
//	Unit                          string // empty for raw values
//	Frames                        int
//	Bits                          Bits
//	Witnesses                     []Witness
//	Summary                       string
type Evidence = incident.Evidence

// Witness is a signal that contradicts a forged one. Its ID and Signal are strings.
type Witness = incident.Witness

// Bits is the offending bits of a payload. Its method Has(bit) counts from the
// lowest bit of the first byte.
type Bits = incident.Bits

// Time is an int64 of nanoseconds on the frames' clock. JSON has it in seconds.
type Time = incident.Time

// State is a string that tells whether an incident is over.
type State = incident.State

// The states.
const (
	Open   = incident.Open
	Closed = incident.Closed
)

// Severity is a string that tells how sure an incident is.
type Severity = detector.Severity

// An Alert is meant to be an attack. A Notice has innocent explanations.
const (
	Alert  = detector.Alert
	Notice = detector.Notice
)

// Kind is a string that names the sort of attack.
type Kind = detector.Kind

// The kinds.
const (
	Injection   = detector.Injection
	Flood       = detector.Flood
	Fuzzing     = detector.Fuzzing
	Suppression = detector.Suppression
	Masquerade  = detector.Masquerade
	UnknownID   = detector.UnknownID
	Diagnostics = detector.Diagnostics
	BusError    = detector.BusError
	Anomaly     = detector.Anomaly
	Rule        = detector.Rule
)
