package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// assumedPause stands in for a bus's longest ordinary silence, where none was heard.
const assumedPause = int64(250 * time.Millisecond)

// Learned reports whether any traffic went into the catalogue. If not, it comes
// from a DBC alone, and has one message for each definition, in the same order.
func (c *Catalog) Learned() bool {
	return len(c.Definitions) != len(c.Messages) || slices.ContainsFunc(c.Messages, func(m Message) bool { return m.Frames > 0 })
}

// addDefinedMessages fills a catalogue that has nothing but definitions.
func (c *Catalog) addDefinedMessages(bitrate int) error {
	switch n := len(c.Definitions); {
	case n == 0:
		return errors.New("the DBC has no message to guard")
	case n > trainset.MaxMessages:
		return fmt.Errorf("the DBC has %s, and a model can have %s; choose some with --ids, or give a log",
			words.Count(n, "message"), words.Int(trainset.MaxMessages))
	}
	untied := "can0"
	for slices.ContainsFunc(c.Definitions, func(d Definition) bool { return d.Bus == untied }) {
		untied += "'"
	}
	for i := range c.Definitions {
		d := &c.Definitions[i]
		name := cmp.Or(d.Bus, untied)
		bus := slices.IndexFunc(c.Buses, func(b Bus) bool { return b.Name == name })
		if bus == None {
			bus = len(c.Buses)
			c.Buses = append(c.Buses, Bus{Name: name, Bitrate: bitrate, Pause: assumedPause})
		}
		c.Messages = append(c.Messages, Message{Bus: bus, ID: d.ID, Name: d.Name, Lengths: []int{min(d.Length, can.MaxLen)}, Period: d.Cycle, Periodic: d.Cycle > 0})
		var layout []Signal
		for _, s := range d.signals() {
			s.Kind = cmp.Or(s.Kind, d.guessKind(&s))
			layout = append(layout, Signal{Signal: s, Message: i})
		}
		c.adopt(&c.Messages[i], layout)
		if d.Sender != "" {
			c.addToSender(d.Sender, ByDatabase, i)
		}
	}
	c.Speeds = c.speedsByUnit()
	return nil
}

var (
	checksumName = regexp.MustCompile(`(?i)crc|checksum|chksum`)
	counterName  = regexp.MustCompile(`(?i)(counter|alive)$`)
)

// guessKind does without traffic. The kind only sorts a signal in the coverage map.
func (d *Definition) guessKind(s *signal.Signal) signal.Kind {
	selects := func(c signal.Condition) bool { return c.Field == s.Field }
	switch {
	case slices.ContainsFunc(d.Signals, func(other DefinedSignal) bool { return slices.ContainsFunc(other.When, selects) }):
		return signal.KindMultiplexer
	case checksumName.MatchString(s.Name):
		return signal.KindChecksum
	case counterName.MatchString(s.Name):
		return signal.KindCounter
	case s.Bits <= 4 || s.Bits <= 8 && len(s.Labels) > 1 && s.Factor == 1:
		return signal.KindState
	}
	return signal.KindPhysical
}
