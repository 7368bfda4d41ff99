package rule

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
)

// route is the work that the frames of one message cause, so that no other rule costs anything.
type route struct {
	inputs []int
	// stateRules read those inputs.
	stateRules []dependent
	// frameRules could match such a frame, and requestRules only if it is a diagnostic request.
	frameRules, requestRules []int
	// readsService tells that one of them does.
	readsService bool
}

// dependent is a rule about the state, with the inputs that it reads.
type dependent struct {
	rule   int
	inputs inputSet
	// follows has those that it does not merely compare with constants.
	follows inputSet
}

// changes tells which inputs have a new value, and which of those have crossed or met one of their limits.
type changes struct{ moved, crossed inputSet }

// inputSet has a bit for each input. Some share one, which only costs a needless test.
type inputSet uint64

func only(input int) inputSet { return 1 << (input % 63) }

// movingChanged is the bit of "moving".
const movingChanged inputSet = 1 << 63

// routeOf returns the route of one ID. A frame rule is left out if the ID and
// the bus alone make it false.
func (s *Set) routeOf(bus int, id can.ID) route {
	v := &values{slots: slices.Repeat([]float64{unknown}, firstInputSlot+len(s.inputs))}
	v.setAddress(bus, id)
	return s.newRoute(
		func(in *input) bool { return in.message.matches(bus, id) },
		func(c *condition) bool { return c.evaluate(v) != 0 },
	)
}

func (s *Set) newRoute(feeds func(*input) bool, couldMatch func(*condition) bool) (r route) {
	fed := make([]bool, len(s.inputs))
	for i := range s.inputs {
		if feeds(&s.inputs[i]) {
			fed[i] = true
			r.inputs = append(r.inputs, i)
		}
	}
	for i := range s.conditions {
		switch c := &s.conditions[i]; {
		case !c.readsFrame:
			if slices.ContainsFunc(c.inputs, func(input int) bool { return fed[input] }) {
				r.stateRules = append(r.stateRules, c.dependent(i))
			}
		case !couldMatch(c):
		case c.falseUnlessRequest:
			r.requestRules = append(r.requestRules, i)
			r.readsService = true
		default:
			r.frameRules = append(r.frameRules, i)
			r.readsService = r.readsService || c.readsService
		}
	}
	return r
}

func (c *condition) dependent(rule int) dependent {
	d := dependent{rule: rule, follows: c.follows}
	for _, input := range c.inputs {
		d.inputs |= only(input)
	}
	if c.readsMoving {
		d.inputs |= movingChanged
	}
	return d
}

// setAddress fills the slots that follow from a frame's bus and ID.
func (v *values) setAddress(bus int, id can.ID) {
	slots := v.slots[:firstInputSlot]
	slots[slotBus], slots[slotID], slots[slotExtended] = float64(bus), float64(id.Number()), truthOf(id.Extended())
	// A standard ID is known not to be any parameter group.
	slots[slotPGN], slots[slotSource] = -1, -1
	if id.Extended() {
		slots[slotPGN], slots[slotSource] = float64(protocol.Group(id)), float64(protocol.Source(id))
	}
}
