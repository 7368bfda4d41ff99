package socketcan

import (
	"encoding/binary"
	"testing"

	"github.com/canwarden/canwarden/can"
)

// The sockets are tested on a real kernel, by package kerneltest.

func raw(size int, id uint32, length, flags byte) []byte {
	data := make([]byte, size)
	binary.NativeEndian.PutUint32(data, id)
	data[4], data[5], data[8] = length, flags, 0xAB
	return data
}

func TestDecode(t *testing.T) {
	for _, c := range []struct {
		raw  []byte
		want can.Frame
	}{
		{raw(16, 0x123, 1, 0), can.Frame{ID: 0x123, Len: 1}},
		{raw(16, 0x80000123, 8, 0), can.Frame{ID: can.ExtendedID(0x123), Len: 8}},
		{raw(16, 0x40000123, 2, 0), can.Frame{ID: 0x123, Flags: can.Remote, Len: 2}},
		{raw(16, 0x20000088, 8, 0), can.Frame{ID: 0x88, Flags: can.Error, Len: 8}},
		{raw(16, 0x123, 200, 0), can.Frame{ID: 0x123, Len: 8}},
		{raw(72, 0x123, 48, 7), can.Frame{ID: 0x123, Flags: can.FD | can.BitRateSwitch | can.ErrorPassive, Len: 48}},
	} {
		var got can.Frame
		if c.want.Data[0] = 0xAB; !decode(c.raw, &got) || got != c.want {
			t.Errorf("%X gave %+v", c.raw, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(raw(16, 0x80000123, 3, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, again can.Frame
		if decode(data, &first) && first.Flags == 0 && (!decode(encode(&first), &again) || again != first) {
			t.Errorf("%+v came back as %+v", first, again)
		}
	})
}
