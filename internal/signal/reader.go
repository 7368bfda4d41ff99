package signal

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Reader reads one signal with a load and two shifts, for the paths that run on
// every frame. It gives the same values as [Signal.Raw].
type Reader struct {
	signal      *Signal
	at, end     int   // the first byte of the word to load, and the field's end
	left, right uint8 // shifts that cut the field out of that word
	plain       bool  // an integer that lies within the word
	paged       bool
	bigEndian   bool
	signed      bool
}

// NewReader prepares to read s, which must be valid and must not change.
func NewReader(s *Signal) Reader {
	r := Reader{signal: s, end: s.End(), paged: len(s.When) > 0, bigEndian: s.BigEndian, signed: s.Signed}
	r.at = max(0, r.end-8)
	top := s.Bit(s.Bits-1) - 8*r.at
	left := 63 - top
	if s.BigEndian {
		left = top ^ 7
	}
	r.plain = !s.Float && s.Bits < 64 && min(s.Bit(0), s.Bit(s.Bits-1)) >= 8*r.at
	r.left, r.right = uint8(left), uint8(64-s.Bits)
	return r
}

// Read returns the raw value, and whether data carries the signal as a finite number.
func (r *Reader) Read(data []byte) (float64, bool) {
	if len(data) < r.end || r.paged && !r.signal.In(data) {
		return 0, false
	}
	if !r.plain || cap(data) < r.at+8 {
		value := r.signal.Raw(data)
		return value, !math.IsNaN(value) && !math.IsInf(value, 0)
	}
	// The word may reach past the payload into spare capacity; the shifts drop that part.
	word := binary.LittleEndian.Uint64(data[r.at : r.at+8])
	if r.bigEndian {
		word = bits.ReverseBytes64(word)
	}
	word <<= r.left & 63
	if r.signed {
		return float64(int64(word) >> (r.right & 63)), true
	}
	return float64(int64(word >> (r.right & 63))), true
}
