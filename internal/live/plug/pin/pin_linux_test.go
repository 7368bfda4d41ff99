package pin

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestAnLEDOfTheKernelsClass(t *testing.T) {
	folder := t.TempDir()
	_ = os.WriteFile(filepath.Join(folder, "max_brightness"), []byte("255\n"), 0o600)
	led, err := OpenLED(folder)
	if err != nil {
		t.Fatal(err)
	}
	for on, want := range map[bool]string{true: "255\n", false: "0\n"} {
		err := led.Set(on)
		if got, _ := os.ReadFile(filepath.Join(folder, "brightness")); err != nil || string(got) != want {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if _, err := OpenLED(filepath.Join(folder, "none")); err == nil || !strings.Contains(err.Error(), "gpiochip0:17") {
		t.Errorf("got %v", err)
	}
}

// An ioctl's number has the size of its argument in it, so this holds the
// structs to the kernel's on every architecture that the test runs on.
func TestLineRequestsHaveTheKernelsLayout(t *testing.T) {
	chip, offset, ok := parseLine("gpiochip4:22")
	request := lineRequest(offset, false)
	if !ok || chip != "/dev/gpiochip4" || request.Offsets[0] != 22 || request.Config.Flags != 0x106 || lineRequest(0, true).Config.Flags != 0x8 {
		t.Errorf("%s: %+v", chip, request)
	}
	size := func(ioctl uintptr) uintptr { return ioctl >> 16 & 0x1FFF }
	if unsafe.Sizeof(*request) != size(unix.GPIO_V2_GET_LINE_IOCTL) || unsafe.Sizeof(unix.GPIOV2LineValues{}) != size(unix.GPIO_V2_LINE_SET_VALUES_IOCTL) {
		t.Error("the sizes differ")
	}
}
