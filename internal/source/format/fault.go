package format

import (
	"errors"

	"github.com/canwarden/canwarden/can"
)

// Fault is what an error frame reports, as far as formats other than
// SocketCAN's can tell it. A detector must know a destroyed frame from an
// adapter that talks to itself.
type Fault uint8

// The faults up to Unanswered are errors on the wire; the rest are news of the controller.
const (
	// BusError is of no known kind.
	BusError Fault = iota
	BitError
	FormError
	StuffError
	CRCError
	// Unanswered is a frame of the adapter's own that nobody acknowledged.
	Unanswered
	Passive
	BusOff
	// Overrun says that the adapter has lost frames.
	Overrun
	// OtherNews is a lost arbitration, a restart or the like, which only SocketCAN's layout holds.
	OtherNews
)

// The classes in the ID of SocketCAN's error frame, and the details in its bytes 1 to 3.
const (
	classController  = 0x04
	classProtocol    = 0x08
	classTransceiver = 0x10
	classUnanswered  = 0x20
	classBusOff      = 0x40
	classBusError    = 0x80
	// classesOfAdapter are a timeout, a lost arbitration, the controller, a restart and its counters.
	classesOfAdapter = 0x01 | 0x02 | classController | 0x100 | 0x200

	stateOverrun, statePassive = 0x01, 0x10 | 0x20
	kindBit, kindForm          = 0x01, 0x02
	kindStuff                  = 0x04
)

// The places in a frame that tell a fault. SocketCAN and PEAK have these numbers from the SJA1000.
const (
	placeCRC     = 0x08
	PlaceAckSlot = 0x19
)

var faultFrames = [OtherNews]struct {
	class              uint32
	state, kind, place byte
}{
	BusError:   {class: classBusError},
	BitError:   {class: classBusError | classProtocol, kind: kindBit},
	FormError:  {class: classBusError | classProtocol, kind: kindForm},
	StuffError: {class: classBusError | classProtocol, kind: kindStuff},
	CRCError:   {class: classBusError | classProtocol, place: placeCRC},
	Unanswered: {class: classBusError | classUnanswered},
	Passive:    {class: classController, state: statePassive},
	BusOff:     {class: classBusOff},
	Overrun:    {class: classController, state: stateOverrun},
}

// ErrNoPlace is an encoder's answer to an error frame that its format cannot
// hold. The frame is left out, and writing goes on.
var ErrNoPlace = errors.New("the format has no place for the frame")

// SetFault makes f the error frame that reports a fault other than [OtherNews].
func SetFault(f *can.Frame, fault Fault) {
	report := faultFrames[fault]
	f.ID, f.Flags, f.Len = can.StandardID(report.class), can.Error, ClassicLen
	clear(f.Data[:ClassicLen])
	f.Data[1], f.Data[2], f.Data[3] = report.state, report.kind, report.place
}

// FaultOf returns the gravest thing that an error frame reports.
func FaultOf(f *can.Frame) Fault {
	var details [4]byte
	copy(details[:], f.Payload())
	class, state, kind, place := f.ID.Number(), details[1], details[2], details[3]
	switch {
	case class&classBusOff != 0:
		return BusOff
	case class&classController != 0 && state&statePassive != 0:
		return Passive
	case f.ReportsLoss():
		return Overrun
	case class&classUnanswered != 0:
		return Unanswered
	case class&(classProtocol|classTransceiver) == 0 && class&classesOfAdapter != 0:
		return OtherNews
	case class&classProtocol == 0:
		return BusError
	}
	return FaultOfKind(kind, place)
}

// FaultOfKind reads the bits that SocketCAN and PEAK share, 1 for a bit error,
// 2 for form and 4 for stuffing, and else goes by the place in the frame.
func FaultOfKind(kind, place byte) Fault {
	switch {
	case kind&kindBit != 0:
		return BitError
	case kind&kindForm != 0:
		return FormError
	case kind&kindStuff != 0:
		return StuffError
	case place == placeCRC:
		return CRCError
	}
	return BusError
}

// KindAndPlace is the reverse of [FaultOfKind].
func (f Fault) KindAndPlace() (kind, place byte) { return faultFrames[f].kind, faultFrames[f].place }
