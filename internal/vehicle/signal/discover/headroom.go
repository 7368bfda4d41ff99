package discover

import "github.com/canwarden/canwarden/internal/vehicle/signal"

const (
	// headroom is the bits above those that moved that a value is given at least:
	// eight times the range covers a motorway after a drive through town.
	headroom = 3
	// usualBits is the widest that a value is taken to be without evidence.
	usualBits = 16
	// wideBits is the width from which a value is more likely complete than not.
	wideBits = 12
)

// widen gives a physical field the resting bits above it that it may yet reach.
func (t *traffic) widen(field signal.Field, m motion, bigEndian bool, resting *signal.Mask) signal.Field {
	// A field that wrapped around has shown its top.
	if field.Signed || m.circles(field) && 2*m.gentle > m.changes {
		return field
	}
	low, width := field.Bit(0), field.Bits
	room := field.Mask()
	room.Add(*resting)
	for limit := t.reach(low, bigEndian, &room, maxFieldBits); width < limit; width++ {
		if !t.mayReach(fieldFrom(low, width+1, bigEndian), width-field.Bits) {
			break
		}
	}
	return fieldFrom(low, width, bigEndian)
}

// mayReach reports whether a value that has spare bits already may be as wide as wider.
func (t *traffic) mayReach(wider signal.Field, spare int) bool {
	top, aligned := wider.Bit(wider.Bits-1), wider.Bit(0)%8 == 0
	switch {
	case top%8 == 0:
		// All ones is a byte that is not in use, and a wide value tends to end with a byte.
		return spare < headroom && t.data[top/8] != 0xFF && wider.Bits <= wideBits
	case spare < headroom:
		return true
	case wider.Bits > usualBits:
		return false
	default:
		// It goes on to the end of the byte if that makes a word, or over zeros.
		toEnd := wider.Bits + 7 - top%8
		word := toEnd >= usualBits-2 && toEnd <= usualBits
		return word || t.resting(top) == 0 && !t.moved.Has(top) && (aligned || wider.Bits <= wideBits)
	}
}

// orderByRoom guesses the byte order of a message in which no field crossed from
// one byte to the next, from the side on which its values have a byte to grow into.
func (t *traffic) orderByRoom(fields []signal.Field, resting *signal.Mask, bigEndian bool) bool {
	room := func(at int) int {
		return oneIf(at >= 0 && at < t.width && byteOf(resting, at) == 0xFF && t.data[at] != 0xFF)
	}
	votes := 0
	for _, field := range fields {
		if at := field.Start / 8; field.Bits > headroom {
			// With room on both sides, a word is taken to begin at an even byte.
			votes += 2*(room(at-1)-room(at+1)) + room(at-1)*room(at+1)*(2*(at%2)-1)
		}
	}
	return votes > 0 || votes == 0 && bigEndian
}
