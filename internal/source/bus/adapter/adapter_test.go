package adapter

import (
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/slcan"
	"github.com/canwarden/canwarden/internal/source/bus/socketcan"
)

func TestParse(t *testing.T) {
	got, err := Parse([]string{"slcan0", "slcan:/dev/ttyACM0@500k/2M", "com3@1M", "/dev/ttyUSB0"}, 250_000, 9600)
	want := []bus.Adapter{
		socketcan.Adapter("slcan0"),
		slcan.Adapter{Bus: "slcan1", Device: "/dev/ttyACM0", Setting: bus.Setting{Bitrate: 500_000, DataBitrate: 2_000_000}, Baud: 9600},
		slcan.Adapter{Bus: "slcan2", Device: "com3", Setting: bus.Setting{Bitrate: 1_000_000}, Baud: 9600},
		slcan.Adapter{Bus: "slcan3", Device: "/dev/ttyUSB0", Setting: bus.Setting{Bitrate: 250_000}, Baud: 9600},
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, bad := range [][]string{{"can0", "can0"}, {"COM3@fast"}, {"COM3@500"}, {"COM3@500k/"}, {"COM3@NaN"}} {
		if _, err := Parse(bad, 0, 0); err == nil {
			t.Errorf("took %q", bad)
		}
	}
}
