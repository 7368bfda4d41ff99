package rule

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/spelling"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// message names the frames that an input is read from. The model need not have seen any.
type message struct {
	bus   int // catalog.None for any
	id    can.ID
	free  can.ID // as in catalog.Definition
	title string
}

func (m *message) matches(bus int, id can.ID) bool {
	return (m.id^id)&^m.free == 0 && (m.bus == catalog.None || m.bus == bus)
}

// measure is what an input takes from its message.
type measure uint8

const (
	latestValue measure = iota
	age
	rate
)

// input is a value that is kept up to date for the conditions that read it.
type input struct {
	message message
	measure measure
	title   string
	// limits are the constants that conditions compare it with, in order.
	limits *[]float64
	// The rest is for a latest value. index is its number in the catalogue, or catalog.None.
	signal     *signal.Signal
	index      int
	definition *catalog.Definition
}

// names resolves what a condition calls messages and signals.
type names struct {
	catalog  *catalog.Catalog
	messages map[string]message
	// signals has an input for each message with a signal of that name.
	signals map[string][]input
	// standardSpeeds tell "moving" in a model from a J1939 DBC alone, which does not know who sends the speed.
	standardSpeeds []input
}

func newNames(cat *catalog.Catalog) *names {
	n := &names{catalog: cat, messages: map[string]message{}, signals: map[string][]input{}}
	// The catalogue comes first: it knows the signs that a DBC left out, and its signals can be plotted.
	for i, m := range cat.Messages {
		from, d := message{bus: m.Bus, id: m.ID, title: m.Name}, cat.Definition(i)
		if d != nil && d.J1939() {
			from.free = can.ID(d.Free)
		}
		n.addMessage(from)
		for _, index := range m.Signals {
			n.addSignal(input{message: from, signal: &cat.Signals[index].Signal, index: index, definition: d})
		}
	}
	for i := range cat.Definitions {
		d := &cat.Definitions[i]
		bus := slices.IndexFunc(cat.Buses, func(b catalog.Bus) bool { return b.Name == d.Bus })
		from := message{bus: bus, id: d.ID, free: can.ID(d.Free), title: d.Name}
		n.addMessage(from)
		for j := range d.Signals {
			n.addSignal(input{message: from, signal: &d.Signals[j].Signal, index: catalog.None, definition: d})
		}
	}
	if !cat.Learned() && slices.ContainsFunc(cat.Definitions, func(d catalog.Definition) bool { return d.J1939() }) {
		const wheelSpeed, tachograph = 0x18FEF100, 0x0CFE6C00
		n.standardSpeeds = []input{standardSpeed(wheelSpeed), standardSpeed(tachograph)}
	}
	return n
}

// standardSpeed returns the speed that J1939 puts in the group of an ID, from any sender.
func standardSpeed(number uint32) input {
	const priorityAndSource = 0x1C0000FF
	d := &catalog.Definition{ID: can.ExtendedID(number), Free: priorityAndSource}
	name, signals := protocol.StandardSignals(d.ID)
	from := message{bus: catalog.None, id: d.ID, free: priorityAndSource, title: name}
	return input{message: from, title: signals[0].Name, signal: &signals[0], index: catalog.None, definition: d}
}

func (n *names) addMessage(m message) {
	if _, known := n.messages[m.title]; !known && m.title != "" {
		n.messages[m.title] = m
	}
}

func (n *names) addSignal(in input) {
	in.title = in.signal.Name
	known := slices.ContainsFunc(n.signals[in.title], func(other input) bool { return other.message.title == in.message.title })
	if !known && in.title != "" {
		n.signals[in.title] = append(n.signals[in.title], in)
	}
}

// signal finds a signal by its name alone.
func (n *names) signal(name string) (input, error) {
	switch found := n.signals[name]; {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return input{}, fmt.Errorf("%d messages have a signal %s; say which, as in %s.%[2]s", len(found), name, found[0].message.title)
	}
	advice := "'canwarden inspect --signals MODEL' lists the signals"
	if len(n.signals) == 0 {
		advice = `the model was learned without a DBC, so write a signal as bits(0x0D1, "0-15")`
	}
	known := slices.Concat(slices.Sorted(maps.Keys(variables)), []string{"data"}, slices.Sorted(maps.Keys(n.signals)))
	return input{}, fmt.Errorf("nothing is called %q%s", name, spelling.Hint(name, known, advice))
}

// signalOf finds a signal of a named message.
func (n *names) signalOf(messageName, name string) (input, error) {
	if _, err := n.namedMessage(messageName); err != nil {
		return input{}, err
	}
	inMessage := func(in input) bool { return in.message.title == messageName }
	if at := slices.IndexFunc(n.signals[name], inMessage); at >= 0 {
		return n.signals[name][at], nil
	}
	known := slices.DeleteFunc(slices.Sorted(maps.Keys(n.signals)), func(other string) bool {
		return !slices.ContainsFunc(n.signals[other], inMessage)
	})
	return input{}, fmt.Errorf("%s has no signal %q%s", messageName, name, spelling.Hint(name, known, "'canwarden inspect --signals MODEL' lists them"))
}

func (n *names) namedMessage(name string) (message, error) {
	if m, known := n.messages[name]; known {
		return m, nil
	}
	hint := spelling.Hint(name, slices.Sorted(maps.Keys(n.messages)), "give its ID, as 0x0D1")
	return message{}, fmt.Errorf("no message is called %q%s", name, hint)
}

// message reads a name, an ID in hex, or a bus and an ID as in "can1:0D1".
func (n *names) message(text string) (message, error) {
	if m, known := n.messages[text]; known {
		return m, nil
	}
	colon := strings.LastIndex(text, ":")
	id, err := can.ParseID(text[colon+1:])
	if err != nil {
		return n.namedMessage(text)
	}
	m := message{bus: catalog.None, id: id, title: id.String()}
	if colon >= 0 {
		m.bus, err = n.bus(text[:colon])
	}
	return m, err
}

func (n *names) bus(name string) (int, error) {
	var known []string
	for _, bus := range n.catalog.Buses {
		known = append(known, bus.Name)
	}
	if bus := slices.Index(known, name); bus >= 0 {
		return bus, nil
	}
	return 0, fmt.Errorf("the model has no bus %q; it calls its buses %q", name, known)
}

// bits finds a field of a message. A signal that the model has there gives it its sign and page.
func (n *names) bits(from message, text string) (input, error) {
	longest := 0
	for _, m := range n.catalog.Messages {
		if !from.matches(m.Bus, m.ID) {
			continue
		}
		longest = max(longest, slices.Max(append([]int{0}, m.Lengths...)))
		for _, index := range m.Signals {
			raw := n.catalog.Signals[index].Signal
			raw.Name, raw.Unit, raw.Factor, raw.Offset, raw.Labels = "", "", 1, 0, nil
			if withoutBitsWord(raw.Title()) == withoutBitsWord(text) {
				return input{message: from, title: from.title + " " + raw.Title(), signal: &raw, index: index}, nil
			}
		}
	}
	field, err := signal.ParseField(text)
	if err != nil {
		return input{}, err
	}
	if longest > 0 && field.End() > longest {
		return input{}, fmt.Errorf("%s has %d bytes, so it has no %s", from.title, longest, field)
	}
	title := from.title + " " + field.String()
	return input{message: from, title: title, signal: &signal.Signal{Field: field, Factor: 1}, index: catalog.None}, nil
}

func withoutBitsWord(text string) string {
	return strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(text), "bits "), "bit ")
}
