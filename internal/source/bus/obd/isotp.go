package obd

// The ISO 15765-2 frame types, in the high half of the first byte.
const (
	singleFrame      = 0x00
	firstFrame       = 0x10
	consecutiveFrame = 0x20
	flowControl      = 0x30
)

// transfer reassembles the ISO-TP messages of one sender.
type transfer struct {
	message  []byte
	length   int
	sequence byte
}

// add takes a frame's payload. It returns the message if that completes one,
// and tells whether the sender now waits for flow control.
func (t *transfer) add(payload []byte) (message []byte, waiting bool) {
	if len(payload) < 2 {
		return nil, false
	}
	switch low := payload[0] & 0x0F; payload[0] & 0xF0 {
	case singleFrame:
		t.length = 0
		if low > 0 && int(low) < len(payload) {
			return payload[1 : 1+low], false
		}
	case firstFrame:
		*t = transfer{message: append(t.message[:0], payload[2:]...), length: int(low)<<8 | int(payload[1]), sequence: 1}
		return nil, t.length > len(t.message)
	case consecutiveFrame:
		if len(t.message) >= t.length || low != t.sequence&0x0F {
			t.length = 0
			return nil, false
		}
		t.message, t.sequence = append(t.message, payload[1:]...), t.sequence+1
		if len(t.message) >= t.length {
			return t.message[:t.length], false
		}
	}
	return nil, false
}
