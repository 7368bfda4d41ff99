package socketcan

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/canwarden/canwarden/can"
)

// The layout of the kernel's can_frame and canfd_frame.
const (
	headerSize  = 8
	classicSize = headerSize + 8
	fdSize      = headerSize + can.MaxLen

	fdBitRateSwitch = 0x01
	fdErrorState    = 0x02
)

// decode fills in all of f but its time and bus, and reports whether raw is a frame.
func decode(raw []byte, f *can.Frame) bool {
	if len(raw) != classicSize && len(raw) != fdSize {
		return false
	}
	id := binary.NativeEndian.Uint32(raw)
	f.ID, f.Flags = can.StandardID(id&unix.CAN_SFF_MASK), 0
	switch {
	case id&unix.CAN_ERR_FLAG != 0:
		f.ID, f.Flags = can.StandardID(id), can.Error
	case id&unix.CAN_EFF_FLAG != 0:
		f.ID = can.ExtendedID(id)
	}
	f.SetPayload(raw[headerSize:min(headerSize+int(raw[4]), len(raw))])
	if len(raw) == classicSize {
		if id&unix.CAN_RTR_FLAG != 0 {
			f.Flags |= can.Remote
		}
		return true
	}
	f.Flags |= can.FD
	if raw[5]&fdBitRateSwitch != 0 {
		f.Flags |= can.BitRateSwitch
	}
	if raw[5]&fdErrorState != 0 {
		f.Flags |= can.ErrorPassive
	}
	return true
}

// encode lays out a classic data frame, the only sort that canwarden sends.
func encode(f *can.Frame) []byte {
	id := f.ID.Number()
	if f.ID.Extended() {
		id |= unix.CAN_EFF_FLAG
	}
	raw := make([]byte, classicSize)
	binary.NativeEndian.PutUint32(raw, id)
	raw[4] = byte(copy(raw[headerSize:], f.Payload()))
	return raw
}
