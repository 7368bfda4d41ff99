// Package vector has the codes by which Vector's two formats, ASC and BLF, describe an error frame.
package vector

import (
	"slices"

	"github.com/canwarden/canwarden/internal/source/format"
)

// An error frame's flags say which kind of controller its code comes from.
const (
	FromSJA1000 = 1
	FromCore    = 2
)

// coreFaults is indexed by the code of Vector's own CAN core. 5 is a wrong
// delimiter after the acknowledgement.
var coreFaults = []format.Fault{
	format.BitError, format.FormError, format.StuffError, format.BusError,
	format.CRCError, format.FormError, format.BusError, format.Unanswered,
}

// Fault reads an error frame's code.
func Fault(flags uint32, code byte) format.Fault {
	switch kind, place := code>>6, code&0x1F; {
	case flags&FromCore != 0 && int(code&0x3F) < len(coreFaults):
		return coreFaults[code&0x3F]
	case flags&FromSJA1000 == 0:
		return format.BusError
	case kind == 3 && place == format.PlaceAckSlot:
		return format.Unanswered
	default:
		return format.FaultOfKind(1<<kind, place)
	}
}

// Code returns the core's code for an error on the wire, and the extended code
// that repeats it beside the direction and whether the frame was acknowledged.
func Code(fault format.Fault) (code byte, extended uint16) {
	const sent, notAnAckError = 0x1000, 0x2000
	code = byte(slices.Index(coreFaults, fault))
	if fault == format.Unanswered {
		return code, uint16(code)<<6 | sent
	}
	return code, uint16(code)<<6 | notAnAckError
}
