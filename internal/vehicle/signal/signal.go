// Package signal describes the bit fields of a payload and what they hold. A
// DBC and discovery both yield a [Signal], so nothing downstream tells them apart.
package signal

import "math"

// Kind is what a field is for.
type Kind string

// The kinds of signal. A DBC leaves Kind empty until traffic has settled it.
const (
	KindPhysical    Kind = "physical" // a quantity that moves by degrees
	KindState       Kind = "state"    // a flag or an enumeration
	KindCounter     Kind = "counter"
	KindChecksum    Kind = "checksum"
	KindMultiplexer Kind = "multiplexer"
	KindConstant    Kind = "constant"
)

// Signal is a field with a meaning. Its raw value is the number in the field;
// its physical value is raw × Factor + Offset.
type Signal struct {
	Field
	Kind Kind `json:"kind"`
	// Name is empty for a discovered signal.
	Name string `json:"name,omitempty"`
	Unit string `json:"unit,omitempty"`
	// Factor is 1 for a discovered signal.
	Factor float64 `json:"factor"`
	Offset float64 `json:"offset,omitempty"`
	// Float marks a field of 32 or 64 bits in IEEE 754 form.
	Float bool `json:"float,omitempty"`
	// Labels names raw values.
	Labels map[int64]string `json:"labels,omitempty"`
	// When lists the multiplexer conditions, all of which a frame must meet.
	When []Condition `json:"when,omitempty"`
	// Counter is set for a rolling counter whose rule is known.
	Counter *Counter `json:"counter,omitempty"`
	// Checksum is set for a checksum whose rule is known.
	Checksum *Checksum `json:"checksum,omitempty"`
}

// Condition holds when a multiplexer's value is in one of the inclusive ranges.
type Condition struct {
	Field  Field       `json:"field"`
	Ranges [][2]uint64 `json:"ranges"`
}

// Holds reports whether data meets the condition.
func (c *Condition) Holds(data []byte) bool {
	value := c.Field.Uint(data)
	for _, r := range c.Ranges {
		if r[0] <= value && value <= r[1] {
			return true
		}
	}
	return false
}

// Meets reports whether data meets all the conditions.
func Meets(data []byte, when []Condition) bool {
	for i := range when {
		if !when[i].Holds(data) {
			return false
		}
	}
	return true
}

// In reports whether data carries the signal: it is long enough, and on the
// signal's multiplexer page.
func (s *Signal) In(data []byte) bool { return Meets(data, s.When) && s.End() <= len(data) }

// Raw returns the number in the field.
func (s *Signal) Raw(data []byte) float64 {
	switch {
	case s.Float && s.Bits == 32:
		return float64(math.Float32frombits(uint32(s.Uint(data))))
	case s.Float:
		return math.Float64frombits(s.Uint(data))
	case s.Signed:
		return float64(s.Int(data))
	default:
		return float64(s.Uint(data))
	}
}

// Physical scales a raw value.
func (s *Signal) Physical(raw float64) float64 { return raw*s.Factor + s.Offset }

// Title returns the signal's name, or its bits and page if it has none.
func (s *Signal) Title() string {
	if s.Name != "" {
		return s.Name
	}
	if len(s.When) > 0 {
		return s.String() + " on page " + s.When[len(s.When)-1].Values()
	}
	return s.String()
}
