package slcan

import (
	"bytes"
	"encoding/hex"
	"fmt"

	"github.com/canwarden/canwarden/can"
)

// noStamp is the stamp of a line that has none.
const noStamp = -1

// lengths maps a length code to bytes. Classic frames stop at 8.
var lengths = [16]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64}

// layoutOf tells what a line's first letter says. The letters for CAN FD are CANable 2.0's.
func layoutOf(letter byte) (idDigits int, flags can.Flags) {
	idDigits = 3
	if letter >= 'A' && letter <= 'Z' {
		idDigits, letter = 8, letter-'A'+'a'
	}
	switch letter {
	case 't':
		return idDigits, 0
	case 'r':
		return idDigits, can.Remote
	case 'd':
		return idDigits, can.FD
	case 'b':
		return idDigits, can.FD | can.BitRateSwitch
	default:
		return 0, 0
	}
}

// looksLikeFrame tells a garbled frame from an answer. A CANable's version begins
// with a commit's hash, and so may begin with a frame's letter, but has a space.
func looksLikeFrame(line []byte) bool {
	if len(line) == 0 {
		return false
	}
	idDigits, _ := layoutOf(line[0])
	return idDigits != 0 && bytes.IndexByte(line, ' ') < 0
}

// parse reads a line such as t1232AABB into f, all but its time and bus.
func parse(line []byte, f *can.Frame) (stamp int, ok bool) {
	if len(line) == 0 {
		return noStamp, false
	}
	idDigits, flags := layoutOf(line[0])
	if idDigits == 0 || len(line) < idDigits+2 {
		return noStamp, false
	}
	id, idOK := number(line[1 : 1+idDigits])
	code, codeOK := number(line[1+idDigits : 2+idDigits])
	if !idOK || !codeOK || id >= 1<<29 || idDigits == 3 && id >= 1<<11 {
		return noStamp, false
	}
	f.ID, f.Flags, f.Len, f.Data = can.StandardID(id), flags, uint8(lengths[code]), [can.MaxLen]byte{}
	if idDigits == 8 {
		f.ID = can.ExtendedID(id)
	}
	if flags&can.FD == 0 {
		f.Len = min(f.Len, 8)
	}
	rest, digits := line[2+idDigits:], 2*len(f.Payload())
	// A stock CANable adds as many bytes to a remote frame as it asks for. Two
	// bytes cannot be told from a stamp, so neither is taken for one.
	if flags&can.Remote != 0 && len(rest) > 0 && len(rest) == 2*lengths[code] {
		return noStamp, true
	}
	if len(rest) != digits && len(rest) != digits+4 {
		return noStamp, false
	}
	if _, err := hex.Decode(f.Data[:], rest[:digits]); err != nil {
		return noStamp, false
	}
	if len(rest) == digits {
		return noStamp, true
	}
	milliseconds, ok := number(rest[digits:])
	return int(milliseconds), ok
}

func number(digits []byte) (n uint32, ok bool) {
	for _, c := range digits {
		switch lower := c | 0x20; {
		case c >= '0' && c <= '9':
			n = n<<4 | uint32(c-'0')
		case lower >= 'a' && lower <= 'f':
			n = n<<4 | uint32(lower-'a'+10)
		default:
			return 0, false
		}
	}
	return n, true
}

// format writes a classic data frame, the only sort that canwarden sends.
func format(f *can.Frame) string {
	letter := "t"
	if f.ID.Extended() {
		letter = "T"
	}
	return fmt.Sprintf("%s%v%d%X", letter, f.ID, len(f.Payload()), f.Payload())
}
