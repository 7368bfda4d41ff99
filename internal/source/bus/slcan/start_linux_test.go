package slcan

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

// In all these tests, the dongle fails the test if anything reaches the bus unallowed.

var (
	silentFirmwares = map[string]bustest.Firmware{"USBtin": bustest.USBtin, "CANable 2.5": bustest.CANable25}
	stockFirmwares  = map[string]bustest.Firmware{"CANable 1": bustest.StockCANable, "CANable 2.0": bustest.StockCANable2}
)

func forEach(t *testing.T, firmwares map[string]bustest.Firmware, test func(*testing.T, *bustest.Dongle)) {
	for name, firmware := range firmwares {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, bustest.PlugDongle(t, firmware, 500_000))
		})
	}
}

func open(d *bustest.Dongle, setting bus.Setting) (bus.Port, error) {
	return Adapter{Bus: "slcan0", Device: d.Path}.Open(setting)
}

// listen opens the adapter, waits for a frame, and returns the port's caution.
func listen(t *testing.T, d *bustest.Dongle, setting bus.Setting) string {
	t.Helper()
	port, err := open(d, setting)
	if err != nil {
		t.Fatal(err)
	}
	defer port.Close()
	if err := port.Send(&can.Frame{}); !errors.Is(err, bus.ErrListenOnly) {
		t.Errorf("sending gave %v", err)
	}
	for began := time.Now(); time.Since(began) < time.Minute; time.Sleep(bus.PollInterval) {
		if frames, _, _ := port.Read(nil); len(frames) > 0 {
			return port.Caution()
		}
	}
	t.Fatal("no frame came")
	return ""
}

func TestFirmwareThatCanBeSilentIs(t *testing.T) {
	forEach(t, silentFirmwares, func(t *testing.T, d *bustest.Dongle) {
		d.WasUsed("t7E0202A", "S6", "O") // any digit would complete that frame
		if caution := listen(t, d, bus.Setting{Bitrate: 500_000, MustBeSilent: true}); caution != "" {
			t.Error(caution)
		}
	})
}

func TestAStockCANableListensWithAWarningAndSendsNothingAgain(t *testing.T) {
	forEach(t, stockFirmwares, func(t *testing.T, d *bustest.Dongle) {
		d.WasUsed("", "S6", "O", "t7E03021101")
		d.AllowActive(500_000)
		caution := listen(t, d, bus.Setting{Bitrate: 500_000})
		if !strings.Contains(caution, "will acknowledge") || !strings.Contains(caution, "candleLight") {
			t.Errorf("the caution is %q", caution)
		}
	})
}

func TestAnAdapterThatMayNotBeSilentStaysClosedIfItMustBe(t *testing.T) {
	takesAnyM := func(c *bustest.Controller, line string) string {
		if line == "M1" {
			return "\r"
		}
		return bustest.Firmware(bustest.USBtin).Without("L")(c, line)
	}
	refused := func(t *testing.T, d *bustest.Dongle) {
		if _, err := open(d, bus.Setting{Bitrate: 250_000, MustBeSilent: true}); !errors.Is(err, bus.ErrNotSilent) {
			t.Errorf("got %v", err)
		}
	}
	forEach(t, stockFirmwares, refused)
	forEach(t, map[string]bustest.Firmware{"takes M1 for a filter": takesAnyM}, refused)
}

func TestASettingThatWouldBecomeAnotherIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		firmware bustest.Firmware
		setting  bus.Setting
	}{
		"800k on a CANable 1":   {bustest.StockCANable, bus.Setting{Bitrate: 800_000}},
		"FD on a CANable 1":     {bustest.StockCANable, bus.Setting{Bitrate: 500_000, DataBitrate: 2_000_000}},
		"750k on a CANable 2.0": {bustest.StockCANable2, bus.Setting{Bitrate: 750_000}},
		"750k on a USBtin":      {bustest.USBtin, bus.Setting{Bitrate: 750_000}},
		"FD on a USBtin":        {bustest.USBtin, bus.Setting{Bitrate: 500_000, DataBitrate: 2_000_000}},
		"a rate is refused":     {bustest.Firmware(bustest.USBtin).Without("S6"), bus.Setting{Bitrate: 500_000}},
		"no way to listen":      {bustest.Firmware(bustest.USBtin).Without("L"), bus.Setting{Bitrate: 500_000}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if _, err := open(bustest.PlugDongle(t, c.firmware, c.setting.Bitrate), c.setting); !errors.Is(err, bus.ErrUnsupported) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestS7IsTheRateThatTheFirmwareMakesOfIt(t *testing.T) {
	canable := bustest.PlugDongle(t, bustest.StockCANable, 750_000)
	canable.AllowActive(750_000)
	listen(t, canable, bus.Setting{Bitrate: 750_000})
	listen(t, bustest.PlugDongle(t, bustest.CANable25, 800_000), bus.Setting{Bitrate: 800_000})
}
