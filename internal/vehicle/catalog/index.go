package catalog

import (
	"math/bits"

	"github.com/canwarden/canwarden/can"
)

// Index finds a frame's message in a few nanoseconds. It is an open-addressed
// table, kept so sparse that nearly every search ends at its first slot.
type Index struct {
	slots []slot
	shift uint
}

type slot struct {
	id      can.ID
	bus     int16
	message int16 // plus one, so that zero is an empty slot
}

// NewIndex indexes the messages that c has now.
func NewIndex(c *Catalog) *Index {
	size := bits.Len(uint(len(c.Messages))) + 3
	x := &Index{slots: make([]slot, 1<<size), shift: uint(32 - size)}
	for i, m := range c.Messages {
		at := x.home(m.Bus, m.ID)
		for x.slots[at].message != 0 {
			at = (at + 1) & (len(x.slots) - 1)
		}
		x.slots[at] = slot{m.ID, int16(m.Bus), int16(i + 1)}
	}
	return x
}

// Find returns the number of a message, or [None].
func (x *Index) Find(bus int, id can.ID) int {
	for at := x.home(bus, id); ; at = (at + 1) & (len(x.slots) - 1) {
		if s := x.slots[at]; s.message == 0 || s.id == id && int(s.bus) == bus {
			return int(s.message) - 1
		}
	}
}

func (x *Index) home(bus int, id can.ID) int {
	const goldenRatio = 0x9E3779B1 // Fibonacci hashing
	return int((uint32(id) + uint32(bus)<<12) * goldenRatio >> x.shift)
}
