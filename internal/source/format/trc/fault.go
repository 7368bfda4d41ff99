package trc

import (
	"encoding/binary"
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

const (
	// kindOther is an error that is not of a bit, of form or of stuffing.
	kindOther = 0x08
	// The direction of the frame in which an error was found.
	sending, receiving = 0, 1
)

// statuses are the bits of the adapter's status that report a fault, the gravest first.
var statuses = []struct {
	fault format.Fault
	bits  uint32
}{
	{format.BusOff, 0x10},
	{format.Passive, 0x40000},
	{format.Overrun, 0x02},
	{format.Overrun, 0x40}, // of the driver's queue
}

// lastBytes fills data from the last words of text that are two hex digits.
// Versions differ in what stands before them, and in what follows.
func lastBytes(data, text []byte) (ok bool) {
	found := 0
	for word, rest := scan.Word(text); len(word) > 0; word, rest = scan.Word(rest) {
		if n, hex := scan.Uint(word, 16); hex && len(word) == 2 {
			copy(data, data[1:])
			data[len(data)-1], found = byte(n), found+1
		}
	}
	return found >= len(data)
}

// parseError reads an error's kind, direction and place, which two counts of
// errors follow. Version 1 has the kind as the ID.
func (w *fields) parseError(f *can.Frame) error {
	var report [5]byte
	known := lastBytes(report[:], w.report)
	if kind, ok := scan.Uint(w.id, 16); ok && w.report == nil {
		report[0], known = byte(kind), lastBytes(report[1:], w.data)
	}
	switch kind, direction, place := report[0], report[1], report[2]; {
	case !known:
		format.SetFault(f, format.BusError)
	case kind == 0: // the counts have fallen
		return format.ErrNoFrame
	case kind == kindOther && direction == sending && place == format.PlaceAckSlot:
		format.SetFault(f, format.Unanswered)
	default:
		format.SetFault(f, format.FaultOfKind(kind, place))
	}
	return nil
}

func parseStatus(text []byte, f *can.Frame) error {
	var word [4]byte
	known := lastBytes(word[:], text)
	for _, status := range statuses {
		if known && binary.BigEndian.Uint32(word[:])&status.bits != 0 {
			format.SetFault(f, status.fault)
			return nil
		}
	}
	return format.ErrNoFrame
}

// appendFault appends the columns of an ER or ST line from the ID on.
func appendFault(line []byte, fault format.Fault) []byte {
	for _, status := range statuses {
		if status.fault == fault {
			return fmt.Appendf(line, "       - Rx -  4    % X", binary.BigEndian.AppendUint32(nil, status.bits))
		}
	}
	kind, place := fault.KindAndPlace()
	direction := byte(receiving)
	if kind == 0 {
		kind = kindOther
	}
	if fault == format.Unanswered {
		direction, place = sending, format.PlaceAckSlot
	}
	return fmt.Appendf(line, "       - Rx -  5    %02X %02X %02X 00 00", kind, direction, place)
}
