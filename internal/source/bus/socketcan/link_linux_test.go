package socketcan

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/canwarden/canwarden/internal/source/bus"
)

func TestAModeChangeSuitsOldKernels(t *testing.T) {
	const silent, fd = unix.CAN_CTRLMODE_LISTENONLY, unix.CAN_CTRLMODE_FD
	classic := bus.Setting{Bitrate: 500_000}
	for name, c := range map[string]struct {
		supported, before, want uint32
		setting                 bus.Setting
	}{
		"a classic controller": {silent, 0, silent, classic},
		"leaving CAN FD":       {silent | fd, fd, silent, classic},
		"entering CAN FD":      {silent | fd, silent, silent | fd, bus.Setting{Bitrate: 500_000, DataBitrate: 2_000_000}},
		"reading the VIN":      {silent, silent, 0, bus.Setting{Bitrate: 500_000, Transmit: true}},
	} {
		change := (&link{mode: c.before}).modeChange(c.setting, 0)
		if change.Mask&^c.supported != 0 {
			t.Errorf("%s: the mask %#x names a mode that the controller lacks", name, change.Mask)
		}
		if got := c.before&^change.Mask | change.Flags&change.Mask; got != c.want {
			t.Errorf("%s: the mode becomes %#x, want %#x", name, got, c.want)
		}
	}
}

func TestOnlyALinkThatIsKnownToBeSilentGetsNoCaution(t *testing.T) {
	for l, silent := range map[link]bool{
		{virtual: true}: true, {controller: true, mode: unix.CAN_CTRLMODE_LISTENONLY}: true, {controller: true}: false, {}: false,
	} {
		if (l.caution() == "") != silent {
			t.Errorf("%+v: %q", l, l.caution())
		}
	}
}
