package protocol

import (
	"encoding/binary"

	"github.com/canwarden/canwarden/can"
)

// Exchange is what the first frame of an ISO-TP message says.
type Exchange struct {
	Service
	// Response tells that an ECU answers, and Refused that it says no.
	Response, Refused bool
	// Addressed tells that an address byte comes first, as with extended addressing.
	Addressed bool
	// Padded tells that unused bytes hold one of the usual fill values. Receivers
	// do not care, so only an ID that may carry ordinary data should be held to it.
	Padded bool
	// Rest counts the frames that are still to come, at most.
	Rest int
}

// Fits reports whether an exchange is to be believed on an ID. Where ordinary data is
// sent, only the strictest form tells it from that: too much of it passes for the looser ones.
func (e Exchange) Fits(id can.ID) bool {
	return MayCarryDiagnostics(id) || e.Padded && !e.Addressed
}

// Request returns the service that a frame asks for, if it begins a diagnostic request.
func Request(id can.ID, payload []byte) (Service, bool) {
	e, ok := ParseExchange(payload)
	if !ok || e.Response || !e.Fits(id) {
		return Service{}, false
	}
	return e.Service, true
}

// IsDiagnosticID reports whether ISO 15765-4 reserves an ID.
func IsDiagnosticID(id can.ID) bool {
	if id.Extended() {
		return Format(id)&^1 == 0xDA
	}
	return id >= 0x7DF && id <= 0x7EF
}

// MayCarryDiagnostics reports whether an ID is reserved, or among the lowest
// priorities, where makers put their own diagnostic IDs.
func MayCarryDiagnostics(id can.ID) bool {
	return IsDiagnosticID(id) || !id.Extended() && id >= 0x600
}

// YieldsToTraffic reports whether an ID may carry diagnostics, at a priority that cannot starve other messages.
func YieldsToTraffic(id can.ID) bool {
	const lowPriority = 6 << 26
	return MayCarryDiagnostics(id) && (!id.Extended() || id.Number() >= lowPriority)
}

// ParseExchange reads a single or first frame of ISO-TP (ISO 15765-2) that carries a known service.
func ParseExchange(payload []byte) (Exchange, bool) {
	e, ok := parseTransport(payload, classicLength)
	if ok && e.Padded || len(payload) < 3 {
		return e, ok
	}
	addressed, fits := parseTransport(payload[1:], classicLength-1)
	if fits && (addressed.Padded || !ok) {
		addressed.Addressed = true
		return addressed, true
	}
	return e, ok
}

const classicLength = 8

// parseTransport reads a frame after its address, if any. A classic frame then has full bytes.
func parseTransport(frame []byte, full int) (Exchange, bool) {
	if len(frame) < 2 {
		return Exchange{}, false
	}
	if frame[0]>>4 == 1 && len(frame) >= full {
		return parseFirstFrame(frame)
	}
	length, body := int(frame[0]), frame[1:]
	if length == 0 && len(frame) > full { // the CAN FD form
		length, body = int(frame[1]), frame[2:]
	} else if length >= full {
		return Exchange{}, false
	}
	if length == 0 || length > len(body) {
		return Exchange{}, false
	}
	e, ok := parseService(body, length)
	// A frame is either padded to full length, or not at all.
	e.Padded = length == len(body) || len(frame) >= full && isPadding(body[length:])
	return e, ok
}

func parseFirstFrame(frame []byte) (Exchange, bool) {
	length, body := int(frame[0]&0xF)<<8|int(frame[1]), frame[2:]
	if length == 0 { // more than 4,095 bytes, so the length follows in 32 bits
		length, body = int(min(binary.BigEndian.Uint32(body), anyLength)), body[4:]
	}
	if length <= len(body) {
		return Exchange{}, false
	}
	e, ok := parseService(body, length)
	e.Padded = true
	e.Rest = (length-len(body)-1)/(len(frame)-1) + 1
	return e, ok
}

func parseService(body []byte, length int) (Exchange, bool) {
	code, next := body[0], byte(0)
	if length > 1 && len(body) > 1 {
		next = body[1]
	}
	row := &services[code]
	switch {
	case code == negativeResponse:
		return Exchange{Service: Service{ID: next}, Response: true, Refused: true}, length == 3 && services[next].name != ""
	case row.name != "":
		return Exchange{Service: Service{code, next & 0x7F}}, length >= row.shortest && length <= row.longest
	case code >= responseOffset && services[code-responseOffset].name != "":
		return Exchange{Service: Service{code - responseOffset, next & 0x7F}, Response: true}, true
	}
	return Exchange{}, false
}

// isPadding reports whether data repeats one of the bytes that testers and ECUs fill frames with.
func isPadding(data []byte) bool {
	for _, b := range data {
		if b != data[0] || b != 0x00 && b != 0x55 && b != 0xAA && b != 0xCC && b != 0xFF {
			return false
		}
	}
	return true
}

// ConsecutiveFrame returns the sequence number of a frame that continues a long message.
func ConsecutiveFrame(payload []byte, addressed bool) (sequence byte, ok bool) {
	if addressed && len(payload) > 0 {
		payload = payload[1:]
	}
	if len(payload) < 2 {
		return 0, false
	}
	return payload[0] & 0xF, payload[0]>>4 == 2
}

// IsFlowControl reports whether a frame tells the other side to go on, wait or give up.
func IsFlowControl(payload []byte, addressed bool) bool {
	if addressed && len(payload) > 0 {
		payload = payload[1:]
	}
	return len(payload) >= 3 && payload[0] >= 0x30 && payload[0] <= 0x32
}
