package catalog

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// The parts of a J1939 ID that say how a parameter group travels rather than what it is.
const (
	priorityBits    can.ID = 7 << 26
	destinationBits can.ID = 0xFF << 8
	// SourceBits hold the address of the sender.
	SourceBits can.ID = 0xFF
)

// Definition is what a DBC says of one message, whether or not learning saw it.
type Definition struct {
	// Bus is empty if the DBC is not tied to one.
	Bus string `json:"bus,omitempty"`
	ID  can.ID `json:"id"`
	// Free marks the bits in which the ID of a frame may differ. Only J1939 has any.
	Free uint32 `json:"free,omitempty"`
	Name string `json:"name"`
	// Sender is the DBC's node, if it names exactly one.
	Sender string `json:"sender,omitempty"`
	Length int    `json:"length"`
	// Cycle is in nanoseconds, or 0 if the DBC gives none.
	Cycle   int64           `json:"cycle,omitempty"`
	Signals []DefinedSignal `json:"fields,omitempty"`
}

// DefinedSignal is a signal with the range that its DBC allows.
type DefinedSignal struct {
	signal.Signal
	// Low and High are physical values, and equal if there is no range.
	Low  float64 `json:"low,omitempty"`
	High float64 `json:"high,omitempty"`
}

// J1939 reports whether the message is a J1939 parameter group.
func (d *Definition) J1939() bool { return d.Free != 0 }

// Unavailable reports whether a raw value of one of the message's signals says
// that there is no measurement. That is all ones by custom, and more in J1939-71.
func (d *Definition) Unavailable(s *signal.Signal, raw float64) bool {
	if s.Float || s.Bits < 2 {
		return false
	}
	_, high := s.Limits()
	if d.J1939() && s.Bits >= 8 {
		return raw >= math.Ldexp(0xFB, s.Bits-8)
	}
	return raw == high
}

// Definition returns what the DBC says of a message, or nil.
func (c *Catalog) Definition(message int) *Definition {
	m := &c.Messages[message]
	if index := c.FindDefinition(m.Bus, m.ID); index != None {
		return &c.Definitions[index]
	}
	return nil
}

// FindDefinition returns the number of the definition that fits an ID best, or [None].
func (c *Catalog) FindDefinition(bus int, id can.ID) int {
	found := None
	for i := range c.Definitions {
		d := &c.Definitions[i]
		differs := d.ID ^ id
		if differs&^can.ID(d.Free) != 0 || d.Bus != "" && d.Bus != c.Buses[bus].Name {
			continue
		}
		if differs == 0 {
			return i
		}
		if found == None || differs&SourceBits == 0 {
			found = i
		}
	}
	return found
}

// define takes in the messages of a database, in place of earlier definitions of their IDs.
func (c *Catalog) define(set *database.Set) {
	type key struct {
		bus string
		id  can.ID
	}
	earlier, redefined := c.Definitions, map[key]bool{}
	c.Definitions = nil
	for _, entry := range set.Messages() {
		d := newDefinition(set, entry)
		covered := len(c.Only) == 0 || slices.ContainsFunc(c.Only, func(id can.ID) bool { return (id^d.ID)&^can.ID(d.Free) == 0 })
		if covered {
			c.Definitions = append(c.Definitions, d)
			redefined[key{d.Bus, d.ID}] = true
		}
	}
	for _, d := range earlier {
		if !redefined[key{d.Bus, d.ID}] {
			c.Definitions = append(c.Definitions, d)
		}
	}
}

func newDefinition(set *database.Set, entry database.Entry) Definition {
	d := Definition{Bus: entry.Bus, ID: entry.ID, Name: entry.Name, Length: entry.Length, Cycle: int64(entry.CycleTime)}
	if len(entry.Senders) == 1 {
		d.Sender = entry.Senders[0]
	}
	if entry.J1939 {
		d.Free = uint32(priorityBits)
		for _, part := range []can.ID{destinationBits, SourceBits} {
			if set.Lookup(entry.Bus, entry.ID^part) == entry.Message {
				d.Free |= uint32(part)
			}
		}
	}
	for _, s := range entry.Signals {
		defined := DefinedSignal{Signal: s}
		if r := entry.Ranges[s.Name]; !math.IsInf(r.Max-r.Min, 0) && r.Min < r.Max {
			defined.Low, defined.High = r.Min, r.Max
		}
		// Home-made DBCs often give a range below zero, and forget the sign.
		if defined.Low < 0 && s.Offset == 0 && s.Factor > 0 && s.Bits >= 8 && !s.Float {
			defined.Signed = true
		}
		d.Signals = append(d.Signals, defined)
	}
	return d
}

func (d *Definition) signals() []signal.Signal {
	signals := make([]signal.Signal, len(d.Signals))
	for i := range d.Signals {
		signals[i] = d.Signals[i].Signal
	}
	return signals
}

func (d *Definition) valid() bool {
	return d.Length >= 0 && d.Cycle >= 0 &&
		!slices.ContainsFunc(d.Signals, func(s DefinedSignal) bool { return !validSignal(&s.Signal) })
}
