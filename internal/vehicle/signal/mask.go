package signal

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/bits"

	"github.com/canwarden/canwarden/can"
)

// Mask is a set of payload bits, numbered as in [Field]: word w holds bytes
// 8w to 8w+7, read little-endian.
type Mask [can.MaxLen / 8]uint64

// Set adds one bit.
func (m *Mask) Set(bit int) { m[bit/64] |= 1 << (bit % 64) }

// Has reports whether bit is in the set.
func (m *Mask) Has(bit int) bool { return m[bit/64]>>(bit%64)&1 != 0 }

// Add adds all bits of other.
func (m *Mask) Add(other Mask) {
	for w := range m {
		m[w] |= other[w]
	}
}

// Overlaps reports whether the sets share a bit.
func (m *Mask) Overlaps(other Mask) bool {
	for w := range m {
		if m[w]&other[w] != 0 {
			return true
		}
	}
	return false
}

// Count returns the number of bits in the set.
func (m *Mask) Count() (n int) {
	for _, word := range m {
		n += bits.OnesCount64(word)
	}
	return n
}

// MarshalText writes the mask as a payload in hex, without trailing zero bytes.
func (m Mask) MarshalText() ([]byte, error) {
	var data [can.MaxLen]byte
	used := 0
	for i := range data {
		if data[i] = byte(m[i/8] >> (i % 8 * 8)); data[i] != 0 {
			used = i + 1
		}
	}
	return fmt.Appendf(nil, "%X", data[:used]), nil
}

// UnmarshalText reads what MarshalText wrote.
func (m *Mask) UnmarshalText(text []byte) error {
	data, err := hex.DecodeString(string(text))
	if err != nil || len(data) > can.MaxLen {
		return fmt.Errorf("%.40q is not a bit mask", text)
	}
	*m = Mask{}
	for i, b := range data {
		m[i/8] |= uint64(b) << (i % 8 * 8)
	}
	return nil
}

// Word returns up to the first 8 bytes of a payload as one word of a [Mask].
func Word(payload []byte) (word uint64) {
	if len(payload) >= 8 {
		return binary.LittleEndian.Uint64(payload)
	}
	if cap(payload) >= 8 { // one load, without the bytes past the end
		return binary.LittleEndian.Uint64(payload[:8]) & (1<<(8*len(payload)) - 1)
	}
	for i, b := range payload {
		word |= uint64(b) << (8 * i)
	}
	return word
}
