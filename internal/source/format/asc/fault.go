package asc

import (
	"bytes"
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/source/format/vector"
)

// statuses are the texts after "Status:" that report a fault.
var statuses = map[format.Fault]string{
	format.Passive: "chip status error passive",
	format.BusOff:  "chip status busoff",
	format.Overrun: "rx queue overrun",
}

// parseStatus reads a controller's report, of which most say that all is well.
func parseStatus(text []byte, f *can.Frame) error {
	switch {
	case scan.Mentions(text, "busoff", "bus off"):
		format.SetFault(f, format.BusOff)
	case scan.Mentions(text, "error passive"):
		format.SetFault(f, format.Passive)
	case scan.Mentions(text, "overrun"):
		format.SetFault(f, format.Overrun)
	default:
		return format.ErrNoFrame
	}
	return nil
}

// faultOf reads what follows "ErrorFrame": nothing, "ECC: 10100010",
// "Flags = 0xe CodeExt = 0x20a2 Code = 0x82 …", or on a CANFD line a name such as "Stuff Error".
func faultOf(text []byte) format.Fault {
	number := func(key string, base int) (uint32, bool) {
		_, after, _ := bytes.Cut(text, []byte(key))
		word, _ := scan.Word(after)
		return scan.Uint(word, base)
	}
	if code, ok := number("ECC:", 2); ok {
		return vector.Fault(vector.FromSJA1000, byte(code))
	}
	if code, ok := number(" Code =", 16); ok {
		flags, _ := number("Flags =", 16)
		return vector.Fault(flags, byte(code))
	}
	switch name := scan.Trim(text); {
	case scan.HasPrefix(name, "not ack"), scan.HasPrefix(name, "nack"):
		return format.Unanswered
	case scan.HasPrefix(name, "bit"):
		return format.BitError
	case scan.HasPrefix(name, "form"):
		return format.FormError
	case scan.HasPrefix(name, "stuff"):
		return format.StuffError
	case scan.HasPrefix(name, "crc"):
		return format.CRCError
	}
	return format.BusError
}

func appendFault(line []byte, channel uint8, fault format.Fault) []byte {
	if status, ok := statuses[fault]; ok {
		return fmt.Appendf(line, " CAN %d Status:%s", channel, status)
	}
	if line = fmt.Appendf(line, " %d  ErrorFrame", channel); fault == format.BusError {
		return line
	}
	code, extended := vector.Code(fault)
	return fmt.Appendf(line, " Flags = %#x CodeExt = %#x Code = %#x ID = 0 DLC = 0 Position = 0 Length = 0", vector.FromCore, extended, code)
}
