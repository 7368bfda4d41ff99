package plug

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
)

const (
	// dwell is how long each bit rate is listened to.
	dwell = 500 * time.Millisecond
	// leastFrames rules out chance: at a wrong rate hardly a frame passes its CRC.
	leastFrames = 4
)

var (
	// candidates has the two rates of OBD-II first, and then those of other vehicle buses.
	candidates = []bus.Setting{
		{Bitrate: 500_000}, {Bitrate: 250_000}, {Bitrate: 125_000}, {Bitrate: 1_000_000}, {Bitrate: 500_000, DataBitrate: 2_000_000},
		{Bitrate: 100_000}, {Bitrate: 83_333}, {Bitrate: 50_000}, {Bitrate: 33_333},
	}
	dataRates = []int{2_000_000, 5_000_000}
)

// hearing counts what came at one setting.
type hearing struct{ frames, fd int }

// findBitrate listens, and only listens, until there is traffic at some setting.
func (d *Device) findBitrate(ctx context.Context) (bus.Setting, error) {
	remembered := d.modelStore.setting()
	settings := searchOrder(d.opts.Setting, remembered)
	for i, opened, lost := 0, false, false; ctx.Err() == nil; i++ {
		setting := settings[i%len(settings)]
		heard, err := d.listen(ctx, setting)
		var events []bus.Event
		switch {
		case errors.Is(err, bus.ErrUnsupported) && len(settings) > 1:
			settings = slices.DeleteFunc(settings, func(s bus.Setting) bool { return s == setting })
			if i--; len(settings) == 0 {
				return setting, err
			}
			continue
		case err != nil && !opened:
			return setting, err
		case err != nil:
			time.Sleep(dwell)
			if !lost {
				events = []bus.Event{{Kind: bus.Down, Bus: d.name, Text: fmt.Sprintf("%s: %v", d.name, err)}}
			}
		case heard.frames < leastFrames:
			events = []bus.Event{{Kind: bus.Up, Bus: d.name}}
		case setting == remembered || setting == d.opts.Setting || heard.fd > 0:
			return setting, nil
		default:
			return d.findDataRate(ctx, setting), nil
		}
		opened, lost = true, err != nil
		// The guard notices the silence, and tells the operator what it may mean.
		d.opts.Guard.Process(&bus.Batch{Now: time.Now().UnixNano(), Events: events})
	}
	return bus.Setting{}, ctx.Err()
}

// searchOrder returns to the remembered setting after each other one, so that
// the usual vehicle is heard within a second of waking.
func searchOrder(given, remembered bus.Setting) (settings []bus.Setting) {
	if given.Bitrate != 0 {
		return []bus.Setting{given}
	}
	for _, candidate := range candidates {
		if remembered.Bitrate != 0 && candidate != remembered {
			settings = append(settings, remembered)
		}
		if candidate != remembered {
			settings = append(settings, candidate)
		}
	}
	return settings
}

// findDataRate looks for CAN FD among classic frames. A controller in classic mode would miss it.
func (d *Device) findDataRate(ctx context.Context, classic bus.Setting) bus.Setting {
	for _, rate := range dataRates {
		setting := bus.Setting{Bitrate: classic.Bitrate, DataBitrate: rate}
		if heard, err := d.listen(ctx, setting); err == nil && heard.fd > 0 {
			return setting
		}
	}
	return classic
}

func (d *Device) listen(ctx context.Context, setting bus.Setting) (heard hearing, err error) {
	port, err := d.opts.Adapter.Open(setting)
	if err != nil {
		return heard, err
	}
	defer port.Close()
	var frames []can.Frame
	for began := time.Now(); err == nil && ctx.Err() == nil && time.Since(began) < dwell; {
		time.Sleep(5 * bus.PollInterval)
		frames, _, err = port.Read(frames[:0])
		for i := range frames {
			if frames[i].IsData() {
				heard.frames++
			}
			if frames[i].Flags&can.FD != 0 {
				heard.fd++
			}
		}
	}
	return heard, err
}
