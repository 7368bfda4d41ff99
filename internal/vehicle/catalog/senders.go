package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/sender"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Sender is the ECU behind some messages, as far as the bus shows it.
type Sender struct {
	// Name is a DBC's node, a J1939 address, or "ecu-" and the lowest ID.
	Name string `json:"name"`
	// Basis tells how the messages were found to belong together.
	Basis string `json:"basis"`
	// Messages indexes [Catalog.Messages].
	Messages []int `json:"messages"`
}

// The bases of a sender.
const (
	ByClock    = "clock"
	ByAddress  = "address"
	ByDatabase = "database"
)

// SenderOf returns the name of a message's sender, or "" if it is not known.
func (c *Catalog) SenderOf(message int) string {
	for _, s := range c.Senders {
		if slices.Contains(s.Messages, message) {
			return s.Name
		}
	}
	return ""
}

// SenderNumbers gives each message the number of its sender, for counting them.
// A message whose sender is not known has a number of its own. All are less than count.
func (c *Catalog) SenderNumbers() (numbers []int, count int) {
	numbers = slices.Repeat([]int{None}, len(c.Messages))
	for i, s := range c.Senders {
		for _, message := range s.Messages {
			numbers[message] = i
		}
	}
	count = len(c.Senders)
	for message := range numbers {
		if numbers[message] == None {
			numbers[message] = count
			count++
		}
	}
	return numbers, count
}

// IsJ1939 reports whether a bus carries J1939 or NMEA 2000.
func (c *Catalog) IsJ1939(bus int) bool {
	var ids []can.ID
	for _, m := range c.Messages {
		if m.Bus == bus {
			ids = append(ids, m.ID)
		}
	}
	return protocol.IsJ1939(ids)
}

// findSenders gives a sender to each message that has none yet, where the drives show one.
func (c *Catalog) findSenders(ctx context.Context, drives []*trainset.Drive, j1939 []bool) error {
	numbers, _ := c.SenderNumbers()
	known := len(c.Senders)
	var rhythmic []sender.Message
	for i, m := range c.Messages {
		switch definition := c.Definition(i); {
		case definition != nil && definition.Sender != "" && !j1939[m.Bus]:
			if numbers[i] >= known {
				c.addToSender(c.onBus(definition.Sender, m.Bus), ByDatabase, i)
			}
		case j1939[m.Bus] && m.ID.Extended():
			if numbers[i] >= known {
				c.addToSender(c.addressName(&m), ByAddress, i)
			}
		case m.Periodic && m.Period > 1:
			rhythmic = append(rhythmic, sender.Message{Index: i, Period: m.Period})
		}
	}
	groups, err := sender.Group(ctx, drives, rhythmic)
	for _, group := range groups {
		// When a model is widened, newcomers join the sender of a message that shares their clock.
		name := c.clockName(group)
		if at := slices.IndexFunc(group, func(message int) bool { return numbers[message] < known }); at >= 0 {
			name = c.Senders[numbers[group[at]]].Name
		}
		for _, message := range group {
			if numbers[message] >= known {
				c.addToSender(name, ByClock, message)
			}
		}
	}
	slices.SortStableFunc(c.Senders, func(a, b Sender) int { return cmp.Compare(a.Name, b.Name) })
	return err
}

func (c *Catalog) addToSender(name, basis string, message int) {
	at := slices.IndexFunc(c.Senders, func(s Sender) bool { return s.Name == name })
	if at < 0 {
		at = len(c.Senders)
		c.Senders = append(c.Senders, Sender{Name: name, Basis: basis})
	}
	c.Senders[at].Messages = append(slices.Clip(c.Senders[at].Messages), message)
}

func (c *Catalog) addressName(m *Message) string {
	return c.onBus(fmt.Sprintf("address-%02X", protocol.Source(m.ID)), m.Bus)
}

func (c *Catalog) clockName(group []int) string {
	lowest := &c.Messages[slices.MinFunc(group, func(a, b int) int { return cmp.Compare(c.Messages[a].ID, c.Messages[b].ID) })]
	return c.onBus("ecu-"+lowest.ID.String(), lowest.Bus)
}

// onBus keeps apart the names of senders on different buses.
func (c *Catalog) onBus(name string, bus int) string {
	if bus == 0 {
		return name
	}
	return name + "@" + c.Buses[bus].Name
}
