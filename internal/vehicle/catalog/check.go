package catalog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// MaxSignals is above what a DBC gives for the messages of 64 buses.
const MaxSignals = 100_000

// lists bound a stored catalogue. A signal stands in two: its message's, and that of all. So does a message, in its sender's.
var lists = jsonlimit.Lists{
	"senders": trainset.MaxMessages, "speeds": maxSpeeds,
	"messages": 2 * trainset.MaxMessages, "only": trainset.MaxMessages, "lengths": (can.MaxLen + 1) * trainset.MaxMessages,
	"signals": 2 * MaxSignals, "when": 4 * MaxSignals, "ranges": 16 * MaxSignals, "keys": 16 * MaxSignals, "labels": 16 * MaxSignals,
	"definitions": MaxSignals, "fields": 2 * MaxSignals,
}

// Parse reads a catalogue's JSON, and makes sure that it is safe to index with.
func Parse(data []byte) (*Catalog, error) {
	c := &Catalog{}
	if err := jsonlimit.Unmarshal(data, c, lists); err != nil {
		return nil, err
	}
	return c, c.check()
}

func (c *Catalog) check() error {
	for _, bus := range c.Buses {
		if bus.Pause <= 0 || bus.Pause > trainset.Sleep || bus.Resolution < 0 || bus.Bitrate < 0 {
			return fmt.Errorf("bus %q is out of range", bus.Name)
		}
	}
	for i := range c.Messages {
		if !c.validMessage(i) {
			return fmt.Errorf("message %s is out of range", c.Messages[i].ID)
		}
	}
	for i := range c.Definitions {
		if !c.Definitions[i].valid() {
			return fmt.Errorf("the definition of %s is out of range", c.Definitions[i].ID)
		}
	}
	for i := range c.Signals {
		if s := &c.Signals[i]; !c.HasMessage(s.Message) || !validSignal(&s.Signal) {
			return errors.New("a signal is out of range")
		}
	}
	for _, s := range c.Senders {
		if slices.ContainsFunc(s.Messages, func(message int) bool { return !c.HasMessage(message) }) {
			return fmt.Errorf("sender %q is out of range", s.Name)
		}
	}
	if len(c.Messages) > trainset.MaxMessages || slices.ContainsFunc(c.Speeds, func(s Speed) bool { return !c.HasSignal(s.Signal) }) {
		return errors.New("a message or a speed is out of range")
	}
	return nil
}

// HasMessage reports whether index numbers a message.
func (c *Catalog) HasMessage(index int) bool { return index >= 0 && index < len(c.Messages) }

// HasSignal reports whether index numbers a signal.
func (c *Catalog) HasSignal(index int) bool { return index >= 0 && index < len(c.Signals) }

func (c *Catalog) validMessage(index int) bool {
	m := &c.Messages[index]
	return m.Bus >= 0 && m.Bus < len(c.Buses) && m.Period >= 0 && (m.Period > 0 || !m.Periodic) &&
		!slices.ContainsFunc(m.Lengths, func(n int) bool { return n < 0 || n > can.MaxLen }) &&
		!slices.ContainsFunc(m.Signals, func(s int) bool { return !c.HasSignal(s) || c.Signals[s].Message != index })
}

func validSignal(s *signal.Signal) bool {
	return s.Valid() && (s.Counter == nil || s.Counter.Valid()) && (s.Checksum == nil || s.Checksum.Valid()) &&
		!slices.ContainsFunc(s.When, func(c signal.Condition) bool { return !c.Field.Valid() })
}
