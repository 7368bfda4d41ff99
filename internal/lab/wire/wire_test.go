package wire_test

import (
	"cmp"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/wire"
)

func TestDuration(t *testing.T) {
	for want, f := range map[int64]can.Frame{
		222_000: {ID: 0x123, Len: 8},
		262_000: {ID: can.ExtendedID(0x123), Len: 8},
		94_000:  {ID: 0x123, Len: 8, Flags: can.Remote},
		356_000: {ID: 0x123, Len: 64, Flags: can.FD | can.BitRateSwitch},
	} {
		if got := wire.Duration(&f, 500_000); got != want {
			t.Errorf("%+v takes %d ns, want %d", f, got, want)
		}
	}
}

func TestArbitrationOrder(t *testing.T) {
	order := []can.ID{0, can.ExtendedID(0x7FF), 1, 0x63F, can.ExtendedID(0x18FC0000), can.ExtendedID(0x18FEF100), 0x640}
	for i, a := range order {
		for j, b := range order {
			if got := wire.Compare(a, b); got != cmp.Compare(i, j) {
				t.Errorf("Compare(%v, %v) = %v", a, b, got)
			}
		}
	}
}
