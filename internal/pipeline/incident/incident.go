// Package incident turns findings into incidents: one attack is one incident,
// in words that an engineer can check against the log.
package incident

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// State tells whether an incident is over.
type State string

// The states, as JSON spells them.
const (
	Open   State = "open"
	Closed State = "closed"
)

// Incident is findings that belong together, as they stood at one moment. It
// is output when it opens, if it rises from notice to alert, and when it closes.
// Those who ask for updates also get it while it grows.
type Incident struct {
	// Type is always "incident".
	Type  string `json:"type"`
	State State  `json:"state"`
	// Number counts the incidents of one source, from 1.
	Number int `json:"number"`
	// Update counts, from 1, the records that tell how an open incident has
	// grown. It is 0 in those of opening, rising and closing.
	Update int `json:"update,omitempty"`
	// UID is set by a fleet's hub alone. It is the same in all records of one
	// incident, and in no other.
	UID      string            `json:"uid,omitempty"`
	Severity detector.Severity `json:"severity"`
	Kind     detector.Kind     `json:"kind"`
	// Rule is the name of the user's rule, in an incident of that kind.
	Rule   string `json:"rule,omitempty"`
	Source string `json:"source"`
	// Bus is named as the source names it.
	Bus string `json:"bus"`
	// IDs are the suspects, the most suspect first.
	IDs []can.ID `json:"ids"`
	// Sender is the ECU that sends the suspects in honest traffic, if the model
	// knows it and it is the same for all. It need not be the attacker.
	Sender string `json:"sender,omitempty"`
	// Start and End bound the suspect traffic. Raised is when the incident
	// reached its present severity.
	Start  Time `json:"start"`
	Raised Time `json:"raised"`
	End    Time `json:"end"`
	// Frames counts the suspect frames.
	Frames  int    `json:"frames"`
	Summary string `json:"summary"`
	// Thin tells that all evidence of the incident's severity rests on little learning.
	Thin bool `json:"thin,omitempty"`
	// Ignore is the narrowest ignore that would hide the incident.
	Ignore string `json:"ignore,omitempty"`
	// Evidence has the weightiest first, which Summary repeats.
	Evidence []Evidence `json:"evidence"`
}

// Milestone reports whether an update is one of the few that a receiver who
// stores every record should get: the 1st, 2nd, 5th, 10th and so on, then one a minute.
func Milestone(update int) bool {
	const aMinute = 60
	return update == 1 || update == 2 || update == 5 || update%aMinute == 0 || update < aMinute && update%10 == 0
}

// Evidence is what one check found on one ID and signal.
type Evidence struct {
	Detector string `json:"detector"`
	Check    string `json:"check"`
	// ID is empty if the check names no message.
	ID string `json:"id,omitempty"`
	// Message is the name that a DBC gave to ID.
	Message string `json:"message,omitempty"`
	// Sender is the ECU that sends ID in honest traffic, if the model knows it.
	Sender string `json:"sender,omitempty"`
	// Signal is a name from a DBC, or bits as in "bits 0-15".
	Signal    string  `json:"signal,omitempty"`
	Expected  float64 `json:"expected"`
	Observed  float64 `json:"observed"`
	Tolerance float64 `json:"tolerance,omitempty"`
	Unit      string  `json:"unit"`
	Frames    int     `json:"frames"`
	// At is the moment of which Expected, Observed and Tolerance speak.
	At Time `json:"at,omitempty"`
	// Thin tells that the check rests on little learning.
	Thin bool `json:"thin,omitempty"`
	// Bits marks the offending bits.
	Bits Bits `json:"bits,omitzero"`
	// Witnesses are the signals that contradict Signal.
	Witnesses []Witness `json:"witnesses,omitempty"`
	Summary   string    `json:"summary"`
}

// Bits is a set of a payload's bits. JSON has it as a payload in hex.
type Bits signal.Mask

// Has reports whether a bit is in the set. Bit 0 is the lowest of the first byte.
func (b Bits) Has(bit int) bool { return bit >= 0 && bit < 8*can.MaxLen && (*signal.Mask)(&b).Has(bit) }

// MarshalText leaves out the bytes after the last bit.
func (b Bits) MarshalText() ([]byte, error) { return signal.Mask(b).MarshalText() }

// UnmarshalText reads hex.
func (b *Bits) UnmarshalText(text []byte) error { return (*signal.Mask)(b).UnmarshalText(text) }

// Witness names a signal of some message.
type Witness struct {
	ID     string `json:"id"`
	Signal string `json:"signal"`
}

// Time is nanoseconds on the source's clock. JSON has it in seconds.
type Time int64

// MarshalJSON writes the seconds exactly, which a float64 could not.
func (t Time) MarshalJSON() ([]byte, error) {
	sign, n := "", int64(t)
	if n < 0 {
		sign, n = "-", -n
	}
	text := fmt.Sprintf("%s%d.%09d", sign, n/1e9, n%1e9)
	return []byte(strings.TrimSuffix(strings.TrimRight(text, "0"), ".")), nil
}

// UnmarshalJSON reads seconds.
func (t *Time) UnmarshalJSON(data []byte) error {
	var seconds float64
	if err := json.Unmarshal(data, &seconds); err != nil {
		return err
	}
	if math.Abs(seconds) >= math.MaxInt64/1e9 {
		return fmt.Errorf("time %s is out of range", data)
	}
	whole, fraction, _ := strings.Cut(string(data), ".")
	exact, err := strconv.ParseInt(whole+(fraction + "000000000")[:9], 10, 64)
	if err != nil || strings.ContainsAny(fraction, "eE") {
		exact = int64(math.Round(seconds * 1e9))
	}
	*t = Time(exact)
	return nil
}
