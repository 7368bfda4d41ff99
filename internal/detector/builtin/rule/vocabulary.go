package rule

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/expr-lang/expr/ast"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/spelling"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// variables are the names that every model has, with their slots.
var variables = map[string]int{
	"id": slotID, "bus": slotBus, "length": slotLength, "extended": slotExtended, "remote": slotRemote,
	"pgn": slotPGN, "source": slotSource, "service": slotService, "subfunction": slotSubfunction, "moving": slotMoving,
}

func (c *compiler) identifier(name string) (term, error) {
	if slot, known := variables[name]; known {
		return c.variable(slot), nil
	}
	if name == "data" {
		return term{}, errors.New("say which byte of the data, as in data[0]")
	}
	if m, known := c.names.messages[name]; known && len(c.names.signals[name]) == 0 {
		id, err := idOf(m)
		return constantTerm(id), err
	}
	in, err := c.names.signal(name)
	if err != nil {
		return term{}, err
	}
	return c.read(in), nil
}

func (c *compiler) variable(slot int) term {
	t := slotTerm(slot)
	switch slot {
	case slotMoving:
		c.current.readsMoving = true
		t.truth = true
		for _, speed := range c.names.standardSpeeds {
			const walking = 3 // km/h
			fast := compare(comparisons[">"], c.read(speed), constantTerm(walking))
			t = or(t, apply(func(holds float64) float64 { return truthOf(holds == 1) }, fast))
		}
		return t
	case slotExtended, slotRemote:
		t.truth = true
	case slotService, slotSubfunction:
		c.current.readsService = true
		t.unknownUnlessRequest, t.falseUnlessRequest = true, true
	case slotID:
		t.named = func(text string) ([]float64, error) {
			m, err := c.names.message(text)
			if err != nil {
				return nil, err
			}
			id, err := idOf(m)
			return []float64{id}, err
		}
	case slotBus:
		t.named = func(text string) ([]float64, error) {
			bus, err := c.names.bus(text)
			return []float64{float64(bus)}, err
		}
	}
	c.current.readsFrame = true
	return t
}

// idOf returns the ID that a message's name stands for.
func idOf(m message) (float64, error) {
	if m.free != 0 {
		return 0, fmt.Errorf("%s is a J1939 group, which has many IDs; write pgn == %d", m.title, protocol.Group(m.id))
	}
	return float64(m.id.Number()), nil
}

// labelled returns the values to which a signal's value table gives a name.
func labelled(in input, text string) (meanings []float64, err error) {
	var known []string
	for _, raw := range slices.Sorted(maps.Keys(in.signal.Labels)) {
		label := strings.TrimSpace(in.signal.Labels[raw])
		known = append(known, label)
		if label == strings.TrimSpace(text) {
			meanings = append(meanings, physical(in.signal, float64(raw)))
		}
	}
	switch {
	case len(known) == 0:
		return nil, fmt.Errorf("%s has no value table, so it cannot be %q; compare it with a number", in.title, text)
	case len(meanings) == 0:
		return nil, fmt.Errorf("%s has no value %q%s", in.title, text, spelling.Hint(text, known, fmt.Sprintf("it has %q", known[:min(len(known), 16)])))
	}
	return meanings, nil
}

// physical scales a raw value, and rounds off the error of that, so that 3 × 0.1 == 0.3.
func physical(s *signal.Signal, raw float64) float64 {
	const scale, largest = 1e9, 1e6
	v := s.Physical(raw)
	if s.Factor == 1 || math.Abs(v) > largest || math.Abs(s.Factor) < 1/largest {
		return v
	}
	return math.RoundToEven(v*scale) / scale
}

// member compiles data[0] and Message.Signal.
func (c *compiler) member(n *ast.MemberNode) (term, error) {
	owner, ok := n.Node.(*ast.IdentifierNode)
	if ok && owner.Value == "data" {
		return c.dataByte(n.Property)
	}
	name, named := n.Property.(*ast.StringNode)
	if !ok || !named {
		return term{}, fmt.Errorf("a rule cannot use %s; write data[0] or Message.Signal", quote(n))
	}
	in, err := c.names.signalOf(owner.Value, name.Value)
	if err != nil {
		return term{}, err
	}
	return c.read(in), nil
}

func (c *compiler) dataByte(index ast.Node) (term, error) {
	place, err := c.number(index)
	if err != nil {
		return term{}, err
	}
	if place.constant != nil && (*place.constant < 0 || *place.constant >= can.MaxLen) {
		return term{}, fmt.Errorf("the bytes of the data are numbered from 0 to %d", can.MaxLen-1)
	}
	c.current.readsFrame = true
	if place.constant != nil {
		at := *place.constant
		return derived(func(v *values) float64 { return v.dataByte(at) }), nil
	}
	at := place.evaluate
	return derived(func(v *values) float64 { return v.dataByte(at(v)) }, place), nil
}

func (v *values) dataByte(at float64) float64 {
	if at >= 0 && at < float64(len(v.payload)) {
		return float64(v.payload[int(at)])
	}
	return unknown
}

// usages show how each function of our own is called.
var usages = map[string]string{
	"bits": `bits(0x0D1, "0-15"), or bits("0-15") for this frame`, "age": "age(0x0D1)", "rate": "rate(0x0D1)",
	"len": "len(data)", "duration": `duration("500ms")`,
}

func (c *compiler) call(name string, arguments []ast.Node) (term, error) {
	if function, known := functionsOfOne[name]; known {
		if len(arguments) != 1 {
			return term{}, fmt.Errorf("%s takes one number", name)
		}
		operand, err := c.number(arguments[0])
		return apply(function, operand), err
	}
	if function, known := functionsOfTwo[name]; known {
		if len(arguments) != 2 {
			return term{}, fmt.Errorf("%s takes two numbers", name)
		}
		left, right, err := both(c.number, arguments[0], arguments[1])
		return combine(function, left, right), err
	}
	if usages[name] != "" {
		return c.ownCall(name, arguments)
	}
	known := slices.Concat(slices.Collect(maps.Keys(usages)), slices.Collect(maps.Keys(functionsOfOne)), slices.Collect(maps.Keys(functionsOfTwo)))
	slices.Sort(known)
	return term{}, fmt.Errorf("a rule has no function %q%s", name, spelling.Hint(name, known, "it has "+strings.Join(known, ", ")))
}

func (c *compiler) ownCall(name string, arguments []ast.Node) (term, error) {
	var text *ast.StringNode // the last argument, if it is a string
	if len(arguments) > 0 {
		text, _ = arguments[len(arguments)-1].(*ast.StringNode)
	}
	switch one := len(arguments) == 1; {
	case name == "bits" && one && text != nil:
		return c.frameBits(text.Value)
	case name == "bits" && len(arguments) == 2 && text != nil:
		return c.messageBits(arguments[0], text.Value)
	case name == "age" && one:
		from, err := c.message(arguments[0])
		return c.read(input{message: from, measure: age, title: "the age of " + from.title}), err
	case name == "rate" && one:
		from, err := c.message(arguments[0])
		return c.read(input{message: from, measure: rate, title: "the rate of " + from.title}), err
	case name == "len" && one && arguments[0].String() == "data":
		return c.variable(slotLength), nil
	case name == "duration" && one && text != nil:
		if duration, err := time.ParseDuration(text.Value); err == nil {
			return constantTerm(duration.Seconds()), nil
		}
	}
	return term{}, fmt.Errorf("write it as %s", usages[name])
}

func (c *compiler) frameBits(text string) (term, error) {
	field, err := signal.ParseField(text)
	if err != nil {
		return term{}, err
	}
	c.current.readsFrame = true
	reader := signal.NewReader(&signal.Signal{Field: field})
	return term{flag: field.Bits == 1 && !field.Signed, evaluate: func(v *values) float64 {
		if raw, ok := reader.Read(v.payload); ok {
			return raw
		}
		return unknown
	}}, nil
}

func (c *compiler) messageBits(node ast.Node, field string) (term, error) {
	from, err := c.message(node)
	if err != nil {
		return term{}, err
	}
	in, err := c.names.bits(from, field)
	if err != nil {
		return term{}, err
	}
	return c.read(in), nil
}

// message reads the argument that names a message.
func (c *compiler) message(node ast.Node) (message, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		if n.Value < 1<<29 {
			return c.names.message(fmt.Sprintf("0x%X", n.Value))
		}
	case *ast.StringNode:
		return c.names.message(n.Value)
	case *ast.IdentifierNode:
		return c.names.namedMessage(n.Value)
	}
	return message{}, fmt.Errorf("%s is no message; give its ID, as 0x0D1, or its name", quote(node))
}
