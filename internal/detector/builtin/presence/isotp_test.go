package presence

import (
	"testing"

	"github.com/canwarden/canwarden/can"
)

func FuzzExchange(f *testing.F) {
	f.Add([]byte{2, 0x27, 1, 0x55, 0x55, 0x55, 0x55, 0x55})
	f.Add([]byte{0xF1, 2, 0x10, 3, 0, 0, 0, 0})
	f.Add([]byte{0x10, 20, 0x2E, 0xF1, 0x90, 1, 2, 3})
	f.Add([]byte{0, 10, 0x62, 0xF1, 0x90, 1, 2, 3, 4, 5, 6, 7})
	f.Add([]byte{3, 0x7F, 0x27, 0x35})
	f.Add([]byte{0x30, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		n := min(len(data), can.MaxLen)
		payload := data[:n:n]
		continues(payload)
		e, ok := parseExchange(payload)
		if ok && (services[e.service].name == "" || e.rest < 0 || e.rest > anyLength/7 || e.acts && e.response) {
			t.Errorf("% X gives %+v", payload, e)
		}
	})
}
