// Package can holds the two values that every other package speaks in: a
// [Frame] and its [ID].
package can

// MaxLen is the longest payload, that of a CAN FD frame.
const MaxLen = 64

// Flags tell what sort of frame it is. The zero value is a classic data frame.
type Flags uint8

const (
	// Remote marks a request for data. Len is the length asked for.
	Remote Flags = 1 << iota
	// Error marks a controller's report of a bus error. The ID's number and
	// the payload hold the error class and details as SocketCAN defines them.
	Error
	// FD marks a CAN FD frame.
	FD
	// BitRateSwitch marks a CAN FD frame whose data went at the faster rate.
	BitRateSwitch
	// ErrorPassive marks a CAN FD frame from a sender in the error-passive state.
	ErrorPassive
)

// Frame is one transmission on a bus. It is a plain value: copy it to keep it.
type Frame struct {
	// Time is in nanoseconds on the clock of the log or interface.
	Time int64
	// Bus names the interface or channel, such as "can0" or "1".
	Bus   string
	ID    ID
	Flags Flags
	// Len counts the bytes of Data in use. The bytes after them have no meaning.
	Len  uint8
	Data [MaxLen]byte
}

// Payload returns the bytes in use, which alias f.Data. A remote frame has none.
func (f *Frame) Payload() []byte {
	if f.Flags&Remote != 0 {
		return nil
	}
	return f.Data[:min(f.Len, MaxLen)]
}

// SetPayload copies in data, up to [MaxLen] bytes, and zeroes the rest of Data.
func (f *Frame) SetPayload(data []byte) {
	n := copy(f.Data[:], data)
	clear(f.Data[n:])
	f.Len = uint8(n)
}

// IsData reports whether f carries a payload: it is neither remote nor an error.
func (f *Frame) IsData() bool { return f.Flags&(Remote|Error) == 0 }

// ReportsLoss reports whether f is the error frame by which a controller tells
// that its receive buffer overflowed, so that frames before it are missing.
func (f *Frame) ReportsLoss() bool {
	const controllerProblem, receiveOverflow = 0x004, 0x01
	return f.Flags&Error != 0 && f.ID.Number()&controllerProblem != 0 && f.Len > 1 && f.Data[1]&receiveOverflow != 0
}
