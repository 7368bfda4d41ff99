package plug

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/source/bus/slcan"
)

const truckRate = 250_000

// searchThrough looks for the rate in real time. The dongle fails the test if anything reaches the bus unallowed.
func searchThrough(t *testing.T, dongle *bustest.Dongle, options Options) (bus.Setting, *bustest.Transcript, error) {
	said := &bustest.Transcript{}
	options.Folder, options.Adapter = t.TempDir(), slcan.Adapter{Bus: "slcan0", Device: dongle.Path}
	options.Outputs, options.Say, options.Warn = output.NewFanout(said.Add), said.Add, said.Add
	defer func() { _ = options.Outputs.Close(time.Second) }()
	options.Guard = watch.New(watch.Options{Outputs: options.Outputs, Warn: said.Add})
	device, err := New(options)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer stop()
	setting, err := device.findBitrate(ctx)
	return setting, said, err
}

func TestSilentAdaptersFindTheRateUnheard(t *testing.T) {
	for name, firmware := range map[string]bustest.Firmware{"USBtin": bustest.USBtin, "CANable 2.5": bustest.CANable25} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			setting, _, err := searchThrough(t, bustest.PlugDongle(t, firmware, truckRate), Options{})
			if setting != (bus.Setting{Bitrate: truckRate}) || err != nil {
				t.Errorf("found %+v, %v", setting, err)
			}
		})
	}
}

func TestAStockCANableSearchesOnlyIfAllowed(t *testing.T) {
	t.Parallel()
	dongle := bustest.PlugDongle(t, bustest.StockCANable, truckRate)
	if _, _, err := searchThrough(t, dongle, Options{}); !errors.Is(err, bus.ErrNotSilent) || !strings.Contains(err.Error(), "--bitrate") {
		t.Errorf("the search gave %v", err)
	}

	dongle.AllowActive(truckRate)
	if _, said, err := searchThrough(t, dongle, Options{Setting: bus.Setting{Bitrate: truckRate}}); err != nil || !said.Has("will acknowledge") {
		t.Errorf("a given rate gave %v\n%s", err, said)
	}

	dongle.AllowActive(500_000, truckRate) // and no rate after the right one
	setting, said, err := searchThrough(t, dongle, Options{ActiveSearch: true})
	if setting.Bitrate != truckRate || err != nil || strings.Count(said.String(), "will acknowledge") != 1 {
		t.Errorf("an allowed search found %+v, %v\n%s", setting, err, said)
	}
}

func TestAFolderInMemoryIsNoticed(t *testing.T) {
	if shared, proc := volatileFileSystem("/dev/shm"), volatileFileSystem("/proc"); shared != "tmpfs" || proc != "" {
		t.Errorf("/dev/shm is on %q, and /proc on %q", shared, proc)
	}
}
