package signal

import (
	"fmt"
	"math/bits"
)

// Algorithm is a way of digesting bytes into a checksum.
type Algorithm uint8

// The algorithms other than CRCs, which [Algorithms] lists after them.
const (
	Sum       Algorithm = iota + 1 // of bytes: Toyota, Subaru, Tesla
	NibbleSum                      // Honda, Hyundai, Nissan
	XOR
	NibbleXOR
	J1939Torque // the three-bit fold of a byte sum that TSC1 carries
	J1939Brake  // the four-bit fold that XBR carries
	firstCRC
)

var plainNames = [firstCRC]string{"", "sum", "nibble sum", "XOR", "nibble XOR", "J1939 TSC1", "J1939 XBR"}

// crc is a cyclic redundancy check that starts from zero. Another initial
// value or a final XOR only adds a constant, which is a [Checksum]'s key.
type crc struct {
	name      string
	width     int
	reflected bool
	table     [256]uint16
}

var crcs = [...]crc{
	newCRC(8, 0x1D, false), // SAE J1850, AUTOSAR profile 1
	newCRC(8, 0x2F, false), // AUTOSAR profile 2
	newCRC(8, 0x85, false),
	newCRC(8, 0x07, false),
	newCRC(8, 0x31, false),
	newCRC(8, 0x9B, false),
	newCRC(8, 0xD5, false),
	newCRC(8, 0x49, false),
	newCRC(8, 0x1D, true),
	newCRC(8, 0x07, true),
	newCRC(8, 0x31, true),
	newCRC(8, 0x9B, true),
	newCRC(16, 0x1021, false), // AUTOSAR profiles 5 and 6
	newCRC(16, 0x8005, false),
	newCRC(16, 0x1021, true),
	newCRC(16, 0x8005, true),
}

func newCRC(width int, polynomial uint16, reflected bool) crc {
	c := crc{name: fmt.Sprintf("CRC-%d/%0*X", width, width/4, polynomial), width: width, reflected: reflected}
	if reflected {
		c.name += " reflected"
	}
	for b := range 256 {
		register := uint16(b) << 8
		for range 8 {
			register = register<<1 ^ (register>>15)*(polynomial<<(16-width))
		}
		if reflected {
			c.table[bits.Reverse8(uint8(b))] = bits.Reverse16(register)
		} else {
			c.table[b] = register >> (16 - width)
		}
	}
	return c
}

func (c *crc) update(register uint16, data []byte) uint16 {
	if c.reflected || c.width == 8 {
		for _, b := range data {
			register = register>>8 ^ c.table[byte(register)^b]
		}
		return register
	}
	for _, b := range data {
		register = register<<8 ^ c.table[byte(register>>8)^b]
	}
	return register
}

// Algorithms lists every algorithm, the simplest first.
func Algorithms() []Algorithm {
	all := make([]Algorithm, int(firstCRC)-1+len(crcs))
	for i := range all {
		all[i] = Algorithm(i + 1)
	}
	return all
}

func (a Algorithm) valid() bool { return a >= Sum && int(a) < int(firstCRC)+len(crcs) }

// IsCRC reports whether a is a cyclic redundancy check.
func (a Algorithm) IsCRC() bool { return a >= firstCRC }

// Additive reports whether a's key is added to the digest, as opposed to XORed.
func (a Algorithm) Additive() bool { return a == Sum || a == NibbleSum }

// Fills reports whether a is used for fields of that many bits.
func (a Algorithm) Fills(width int) bool {
	switch {
	case !a.valid():
		return false
	case a.IsCRC():
		return width == crcs[a-firstCRC].width
	case a == Sum:
		return width == 4 || width == 8 || width == 16
	case a == NibbleSum:
		return width == 4 || width == 8
	case a == XOR:
		return width == 8
	default:
		return width == 4
	}
}

// String names the algorithm, as in "sum" or "CRC-8/1D".
func (a Algorithm) String() string {
	switch {
	case !a.valid():
		return "unknown"
	case a.IsCRC():
		return crcs[a-firstCRC].name
	default:
		return plainNames[a]
	}
}

// MarshalText writes the algorithm's name.
func (a Algorithm) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (a *Algorithm) UnmarshalText(text []byte) error {
	for _, known := range Algorithms() {
		if known.String() == string(text) {
			*a = known
			return nil
		}
	}
	return fmt.Errorf("%.40q is not a checksum algorithm", text)
}

// update takes data into a running digest.
func (a Algorithm) update(digest uint16, data []byte) uint16 {
	switch a {
	case Sum, J1939Torque, J1939Brake:
		for _, b := range data {
			digest += uint16(b)
		}
	case NibbleSum:
		for _, b := range data {
			digest += uint16(b>>4 + b&0xF)
		}
	case XOR, NibbleXOR:
		for _, b := range data {
			digest ^= uint16(b)
		}
	default:
		digest = crcs[a-firstCRC].update(digest, data)
	}
	return digest
}

// finish folds a running digest into the checksum's value.
func (a Algorithm) finish(digest uint16) uint16 {
	switch a {
	case NibbleXOR:
		return digest>>4 ^ digest
	case J1939Torque:
		return (digest>>6&3 + digest>>3 + digest) & 7
	case J1939Brake:
		return digest>>4 + digest
	default:
		return digest
	}
}
