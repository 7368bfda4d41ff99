package signal

import (
	"fmt"

	"github.com/canwarden/canwarden/can"
)

// Field is a run of bits in a payload, placed as a DBC places it. Bit n is bit
// n%8 of byte n/8, counted from the least significant.
type Field struct {
	// Start is the least significant bit, or the most significant if BigEndian.
	Start     int  `json:"start"`
	Bits      int  `json:"bits"`
	BigEndian bool `json:"big_endian,omitempty"`
	Signed    bool `json:"signed,omitempty"`
}

// Valid reports whether the field has 1 to 64 bits and lies in a CAN FD payload.
func (f Field) Valid() bool {
	return f.Start >= 0 && f.Start < 8*can.MaxLen && f.Bits >= 1 && f.Bits <= 64 && f.End() <= can.MaxLen
}

// Bit returns the payload bit that holds the value's bit i, 0 being the least significant.
func (f Field) Bit(i int) int {
	if f.BigEndian {
		return ((f.Start ^ 7) + f.Bits - 1 - i) ^ 7
	}
	return f.Start + i
}

// End returns how many bytes a payload needs to hold the field.
func (f Field) End() int { return max(f.Bit(0), f.Bit(f.Bits-1))/8 + 1 }

// Mask returns the payload bits that the field covers.
func (f Field) Mask() (m Mask) {
	for i := range f.Bits {
		m.Set(f.Bit(i))
	}
	return m
}

// Uint returns the field's bits. Bytes that data lacks read as zero.
func (f Field) Uint(data []byte) (value uint64) {
	for done := 0; done < f.Bits; {
		bit := f.Bit(done)
		take := min(8-bit%8, f.Bits-done)
		if bit/8 < len(data) {
			value |= uint64(data[bit/8]>>(bit%8)) & (1<<take - 1) << done
		}
		done += take
	}
	return value
}

// Int returns the field's value, extending the sign if the field has one.
func (f Field) Int(data []byte) int64 {
	if !f.Signed {
		return int64(f.Uint(data))
	}
	spare := 64 - f.Bits
	return int64(f.Uint(data)<<spare) >> spare
}

// Put stores the low bits of value. Bytes that data lacks are left out.
func (f Field) Put(data []byte, value uint64) {
	for i := range f.Bits {
		if bit := f.Bit(i); bit/8 < len(data) {
			data[bit/8] = data[bit/8]&^(1<<(bit%8)) | byte(value>>i&1)<<(bit%8)
		}
	}
}

// Limits returns the least and greatest values that the field can hold.
func (f Field) Limits() (low, high float64) {
	half := float64(uint64(1) << (f.Bits - 1))
	if f.Signed {
		return -half, half - 1
	}
	return 0, 2*half - 1
}

// String names the bits. A big-endian field that spans bytes is written as in
// a DBC, "bits 7|16@0", since its bit numbers are no single range.
func (f Field) String() string {
	low, high := f.Bit(0), f.Bit(f.Bits-1)
	switch {
	case f.Bits == 1:
		return fmt.Sprintf("bit %d", low)
	case high-low == f.Bits-1 && (!f.BigEndian || low/8 == high/8):
		return fmt.Sprintf("bits %d-%d", low, high)
	default:
		return fmt.Sprintf("bits %d|%d@0", f.Start, f.Bits)
	}
}
