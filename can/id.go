package can

import (
	"fmt"
	"strconv"
	"strings"
)

// ID is an arbitration identifier. Bit 31 marks the 29-bit form, so standard
// 123 and extended 00000123 are different IDs, as they are on the wire.
type ID uint32

const (
	extendedBit ID = 1 << 31
	numberMask  ID = 1<<29 - 1
	// Three hex digits rather than 11 bits: ROAD writes withheld frames as FFF.
	maxThreeDigits = 0xFFF
)

// StandardID returns the 11-bit identifier n.
func StandardID(n uint32) ID { return ID(n) & maxThreeDigits }

// ExtendedID returns the 29-bit identifier n.
func ExtendedID(n uint32) ID { return ID(n)&numberMask | extendedBit }

// ParseID reads an identifier in hex, with or without "0x". More than three
// digits make it extended, except for four with a leading zero.
func ParseID(text string) (ID, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	n, err := strconv.ParseUint(digits, 16, 29)
	if err != nil {
		return 0, fmt.Errorf("%q is not a CAN ID: write it in hex, as 0D1 or 18FEF100", text)
	}
	if n <= maxThreeDigits && len(digits) <= 4 {
		return StandardID(uint32(n)), nil
	}
	return ExtendedID(uint32(n)), nil
}

// Extended reports whether id has 29 bits.
func (id ID) Extended() bool { return id&extendedBit != 0 }

// Number returns the identifier without the mark of its form.
func (id ID) Number() uint32 { return uint32(id & numberMask) }

// String returns upper-case hex: three digits, or eight for an extended ID.
func (id ID) String() string {
	if id.Extended() {
		return fmt.Sprintf("%08X", id.Number())
	}
	return fmt.Sprintf("%03X", id.Number())
}

// MarshalText writes the form of [ID.String].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the forms of [ParseID].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
