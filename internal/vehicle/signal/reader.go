package signal

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Cut takes an integer field out of 8 bytes with two shifts and a mask.
type Cut struct {
	keep        int64 // all ones for a signed field, whose sign the shift has spread
	order       uint8
	left, right uint8
}

// From returns the field, given the 8 bytes read little-endian and big-endian.
func (c Cut) From(orders *[2]uint64) float64 {
	return float64(int64(orders[c.order&1]<<(c.left&63)) >> (c.right & 63) & c.keep)
}

// Reader reads one signal quickly, for the paths that run on every frame. It
// gives the same values as [Signal.Raw].
type Reader struct {
	signal  *Signal
	cut     Cut
	at, end int  // the first of the 8 bytes to cut from, and the field's end
	plain   bool // an integer that lies within those bytes
}

// NewReader prepares to read s, which must be valid and must not change.
func NewReader(s *Signal) Reader {
	r := Reader{signal: s, end: s.End()}
	r.at = max(0, r.end-8)
	r.plain = !s.Float && s.Bits < 64 && min(s.Bit(0), s.Bit(s.Bits-1)) >= 8*r.at
	top := s.Bit(s.Bits-1) - 8*r.at
	r.cut = Cut{keep: -1, left: uint8(63 - top), right: uint8(64 - s.Bits)}
	if s.BigEndian {
		r.cut.order, r.cut.left = 1, uint8(top^7)
	}
	if !s.Signed {
		r.cut.keep = 1<<s.Bits - 1
	}
	return r
}

// FirstWord returns the cut of an integer that lies in a payload's first 8 bytes.
func (r *Reader) FirstWord() (Cut, bool) { return r.cut, r.plain && r.at == 0 }

// Read returns the raw value, and whether data carries the signal as a finite number.
func (r *Reader) Read(data []byte) (float64, bool) {
	if len(data) < r.end || len(r.signal.When) > 0 && !Meets(data, r.signal.When) {
		return 0, false
	}
	if !r.plain || cap(data) < r.at+8 {
		value := r.signal.Raw(data)
		return value, !math.IsNaN(value) && !math.IsInf(value, 0)
	}
	// The bytes may reach past the payload into spare capacity; the cut drops that part.
	little := binary.LittleEndian.Uint64(data[r.at : r.at+8])
	return r.cut.From(&[2]uint64{little, bits.ReverseBytes64(little)}), true
}
