package format

import (
	"errors"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// ClassicLen is the longest payload of a classic frame.
const ClassicLen = 8

// The bits beside the identifier in SocketCAN's ID word.
const (
	SocketExtended = 1 << 31
	SocketRemote   = 1 << 30
	SocketError    = 1 << 29
)

const (
	maxStandardID = 0x7FF
	// MaxID is the largest identifier, of 29 bits.
	MaxID = 1<<29 - 1
)

const (
	// ShortestFrame is an empty frame at 1 Mbit/s, the fastest that classic CAN runs.
	ShortestFrame = 47 * time.Microsecond
	// MergedBuses is how many full buses a log might hold under one name.
	MergedBuses = 2
)

// The usual reasons why a line is unreadable.
var (
	ErrShape  = errors.New("it does not have the shape of a frame")
	ErrTime   = errors.New("its time is unreadable")
	ErrID     = errors.New("its ID is unreadable")
	ErrLength = errors.New("its length is unreadable")
	ErrData   = errors.New("its payload is unreadable")
	ErrShort  = errors.New("its payload has fewer readable bytes than its length says")
)

var fdLengths = [16]uint8{0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64}

// Length returns the bytes that a data length code stands for.
func Length(dlc uint32, fd bool) uint8 {
	if fd {
		return fdLengths[min(dlc, 15)]
	}
	return uint8(min(dlc, ClassicLen))
}

// DLC returns the smallest data length code that has room for length bytes.
func DLC(length uint8) uint8 {
	dlc := min(length, ClassicLen)
	for dlc < 15 && fdLengths[dlc] < length {
		dlc++
	}
	return dlc
}

// ID returns identifier n, extended if it is marked so or cannot be otherwise.
func ID(n uint32, extended bool) can.ID {
	if extended || n > maxStandardID {
		return can.ExtendedID(n)
	}
	return can.StandardID(n)
}

// MarkedID is [ID] for a log that marks every extended identifier, so that an
// unmarked one of three hex digits is standard even past 11 bits.
func MarkedID(n uint32, extended bool) can.ID {
	if id := can.StandardID(n); !extended && id.Number() == n {
		return id
	}
	return can.ExtendedID(n)
}

// SetSocketID sets f's ID and flags from SocketCAN's ID word.
func SetSocketID(f *can.Frame, word uint32) {
	f.ID, f.Flags = MarkedID(word&MaxID, word&SocketExtended != 0), 0
	if word&SocketError != 0 {
		f.Flags = can.Error
	} else if word&SocketRemote != 0 {
		f.Flags = can.Remote
	}
}

// FDFlags returns the flags of a CAN FD frame.
func FDFlags(bitRateSwitch, errorPassive bool) can.Flags {
	flags := can.FD
	if bitRateSwitch {
		flags |= can.BitRateSwitch
	}
	if errorPassive {
		flags |= can.ErrorPassive
	}
	return flags
}

// Bit returns 1 if f has the flag, and else 0.
func Bit(f *can.Frame, flag can.Flags) uint8 {
	if f.Flags&flag != 0 {
		return 1
	}
	return 0
}

// IDWidth returns the hex digits to write id with: 8 if it is extended, else standard.
func IDWidth(id can.ID, standard int) int {
	if id.Extended() {
		return 8
	}
	return standard
}

// SetPayload reads f's payload from the first length words of text, and returns what follows them.
func SetPayload(f *can.Frame, text []byte, length uint32, base int) ([]byte, error) {
	if length > can.MaxLen {
		return nil, ErrLength
	}
	clear(f.Data[:ClassicLen])
	rest, ok := scan.Bytes(f.Data[:length], text, base)
	if !ok {
		return nil, ErrShort
	}
	if f.Len = uint8(length); length > ClassicLen {
		f.Flags |= can.FD
	}
	return rest, nil
}

// Origin returns the whole second that a log being written counts its times
// from. It leaves room for another bus's frames from just before the first.
func Origin(first int64) time.Time {
	const room = int64(100 * time.Millisecond)
	if first >= room {
		first -= room
	}
	return time.Unix(0, first).UTC().Truncate(time.Second)
}

// ErrBeforeOrigin is the answer of an encoder that cannot write a negative time.
var ErrBeforeOrigin = errors.New("time steps back to before the start of the log, which this format cannot hold; 'convert --sort' puts it in order")
