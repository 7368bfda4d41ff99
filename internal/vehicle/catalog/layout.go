package catalog

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/discover"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// layout returns a message's signals: those that it has already, in order,
// then those of the DBC, then those discovered in the bits that are left.
func (c *Catalog) layout(message int, tracks []*trainset.Track, j1939 bool) []Signal {
	m := &c.Messages[message]
	var layout []Signal
	for _, index := range m.Signals {
		layout = append(layout, c.Signals[index])
	}
	if len(tracks) == 0 {
		return layout
	}
	var described []signal.Signal
	if d := c.Definition(message); d != nil {
		m.Name, described = d.Name, d.signals()
	}
	if name, signals := protocol.StandardSignals(m.ID); j1939 && len(described) == 0 && name != "" && slices.Min(m.Lengths) >= 8 {
		m.Name, described = cmp.Or(m.Name, name), signals
	}
	var found []signal.Signal
	if c.Synthetic {
		found = packedValues(slices.Max(m.Lengths))
	} else {
		found = discover.Message(m.ID, tracks, described)
	}
	old := len(layout)
	for _, s := range found {
		if !merge(layout[:old], s) {
			layout = append(layout, Signal{Signal: s, Message: message, Min: math.Inf(1), Max: math.Inf(-1)})
		}
	}
	for i := range layout {
		layout[i].widen(tracks)
	}
	return layout
}

// merge reports whether old, the signals of an earlier model, account for s.
// Detectors have learned about those, so they stay, and may only gain a name.
// Bits that were constant are free for a signal that has moved since.
func merge(old []Signal, s signal.Signal) bool {
	mask, taken := s.Mask(), false
	for i := range old {
		o := &old[i]
		if !mask.Overlaps(o.Mask()) || !samePage(o.When, s.When) {
			continue
		}
		if o.Field == s.Field && o.Name == "" && s.Name != "" && !s.Float {
			o.Name, o.Unit, o.Factor, o.Offset, o.Labels = s.Name, s.Unit, s.Factor, s.Offset, s.Labels
		}
		taken = taken || o.Kind != signal.KindConstant || s.Kind == signal.KindConstant
	}
	return taken
}

// samePage reports whether one frame could meet both lists of conditions.
func samePage(a, b []signal.Condition) bool {
	for _, x := range a {
		for _, y := range b {
			if x.Field == y.Field && !slices.Equal(x.Ranges, y.Ranges) {
				return false
			}
		}
	}
	return true
}

// packedValues describes a synthetic payload: 16 bits for each value from 0 to 1.
func packedValues(length int) []signal.Signal {
	signals := make([]signal.Signal, length/2)
	for i := range signals {
		signals[i] = signal.Signal{
			Field: signal.Field{Start: 16 * i, Bits: 16}, Kind: signal.KindPhysical,
			Name: "Signal" + strconv.Itoa(i+1), Factor: 1.0 / math.MaxUint16,
		}
	}
	return signals
}

// widen takes the tracks' values into the signal's range.
func (s *Signal) widen(tracks []*trainset.Track) {
	reader := signal.NewReader(&s.Signal)
	for _, track := range tracks {
		for i := range track.Len() {
			if value, ok := reader.Read(track.Payload(i)); ok {
				if value < s.Min {
					s.Min = value
				}
				if value > s.Max {
					s.Max = value
				}
				if s.Kind == signal.KindConstant {
					break // one frame of each drive says it all
				}
			}
		}
	}
	if s.Min > s.Max {
		s.Min, s.Max = 0, 0
	}
}

// adopt stores a message's layout, numbering the signals that are new.
func (c *Catalog) adopt(m *Message, layout []Signal) {
	for i, s := range layout {
		if i < len(m.Signals) {
			c.Signals[m.Signals[i]] = s
			continue
		}
		m.Signals, c.Signals = append(m.Signals, len(c.Signals)), append(c.Signals, s)
	}
}
