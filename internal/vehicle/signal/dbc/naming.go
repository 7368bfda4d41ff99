package dbc

import (
	"cmp"
	"fmt"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// NameAll gives each message a name, and each signal one that no other has. A discovered signal
// is named for its kind, ID, start bit and page, as in physical_0D4_16 or state_0D4_8_p2.
// A name that several messages use gets the ID after it.
func NameAll(messages []*Message) {
	uses := names{}
	for _, m := range messages {
		for _, s := range m.Signals {
			uses[s.Name]++
		}
	}
	taken := names{}
	for _, m := range messages {
		m.Name = cmp.Or(m.Name, "MSG_"+m.ID.String())
		m.Signals = withMultiplexers(m.Signals)
		for i := range m.Signals {
			s := &m.Signals[i]
			switch {
			case s.Name == "":
				s.Name = invent(m, s)
			case uses[s.Name] > 1:
				s.Name += "_" + m.ID.String()
			}
			s.Name = taken.unique(s.Name)
		}
	}
}

func invent(m *Message, s *signal.Signal) string {
	name := fmt.Sprintf("%s_%v_%d", cmp.Or(s.Kind, "signal"), m.ID, s.Start)
	for _, c := range s.When {
		name += fmt.Sprintf("_p%d", c.Ranges[0][0])
	}
	return name
}
