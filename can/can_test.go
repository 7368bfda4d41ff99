package can_test

import (
	"bytes"
	"testing"

	"github.com/canwarden/canwarden/can"
)

func TestParseID(t *testing.T) {
	for text, want := range map[string]string{
		"0d1": "0D1", "0xD1": "0D1", "7fF": "7FF", "0350": "350", "FFF": "FFF",
		"1234": "00001234", "00000123": "00000123", "18fef100": "18FEF100",
	} {
		if id, err := can.ParseID(text); err != nil || id.String() != want {
			t.Errorf("ParseID(%q) = %v, %v; want %s", text, id, err, want)
		}
	}
	for _, text := range []string{"", "0x", "speed", "-1", "20000000"} {
		if id, err := can.ParseID(text); err == nil {
			t.Errorf("ParseID(%q) = %v; want an error", text, id)
		}
	}
}

func FuzzParseID(f *testing.F) {
	f.Add("0x18FEF100")
	f.Fuzz(func(t *testing.T, text string) {
		id, err := can.ParseID(text)
		if err != nil {
			return
		}
		if again, err := can.ParseID(id.String()); err != nil || again != id {
			t.Errorf("%q gives %v, which reads back as %v, %v", text, id, again, err)
		}
	})
}

func TestPayload(t *testing.T) {
	var f can.Frame
	f.SetPayload([]byte{1, 2, 3})
	f.SetPayload([]byte{9})
	if !bytes.Equal(f.Payload(), []byte{9}) || f.Data[1] != 0 {
		t.Errorf("payload %v, data %v", f.Payload(), f.Data[:3])
	}
	if f.Flags = can.Remote; f.Payload() != nil || f.IsData() {
		t.Error("a remote frame has a payload")
	}
}
