package plug

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/source/bus"
)

const (
	// dwell is how long each bit rate is listened to.
	dwell = 500 * time.Millisecond
	// longestDwell lets a message that comes once a second repeat.
	longestDwell = 4 * time.Second
	// leastKnown is how many of a known vehicle's IDs must be heard. Garbled frames hit fewer by chance.
	leastKnown = 4
)

var (
	// candidates has the two rates of OBD-II first, and then those of other vehicle buses.
	candidates = []bus.Setting{
		{Bitrate: 500_000}, {Bitrate: 250_000}, {Bitrate: 125_000}, {Bitrate: 1_000_000}, {Bitrate: 500_000, DataBitrate: 2_000_000},
		{Bitrate: 100_000}, {Bitrate: 83_333}, {Bitrate: 50_000}, {Bitrate: 33_333},
	}
	dataRates = []int{2_000_000, 5_000_000}
)

// search finds the bit rate by listening. That frames arrive does not prove a rate:
// an MCP2515 that only listens hands over invalid ones too, and they can repeat.
// A wrong rate blurs IDs together, so the right one has the most regular messages.
type search struct {
	*Device
	// remembered is the setting of the last trip, or the zero value.
	remembered bus.Setting
	// settings are tried in turn, each for dwell.
	settings []bus.Setting
	dwell    time.Duration
	// sawFrames tells that the present round has had frames.
	sawFrames bool
}

// findBitrate listens until there is traffic at some setting.
func (d *Device) findBitrate(ctx context.Context) (bus.Setting, error) {
	s := search{Device: d, remembered: d.modelStore.setting(), dwell: dwell}
	s.settings = searchOrder(d.opts.Setting, s.remembered)
	for turn, opened, lost := 0, false, false; ctx.Err() == nil; {
		turn %= len(s.settings)
		setting := s.settings[turn]
		heard, err := s.listen(ctx, setting)
		events := []bus.Event{{Kind: bus.Up, Bus: d.name}}
		switch {
		case errors.Is(err, bus.ErrUnsupported) && slices.ContainsFunc(s.settings, func(other bus.Setting) bool { return other != setting }):
			s.settings = slices.DeleteFunc(s.settings, func(other bus.Setting) bool { return other == setting })
			continue
		case errors.Is(err, bus.ErrNotSilent) && !opened:
			return setting, fmt.Errorf("%w.\nSo the bit rate is not searched for. Give it, as in --bitrate 500k, or if the vehicle is parked allow --active-search", err)
		case err != nil && !opened:
			return setting, err
		case err != nil:
			time.Sleep(dwell)
			events = nil
			if !lost {
				events = []bus.Event{{Kind: bus.Down, Bus: d.name, Text: fmt.Sprintf("%s: %v", d.name, err)}}
			}
		case len(heard.regular()) > 0:
			if found, ok := s.decide(ctx, heard); ok {
				return found, nil
			}
		}
		opened, lost = true, err != nil
		turn++
		// The guard notices the silence, and tells the operator what it may mean.
		d.opts.Guard.Process(&bus.Batch{Now: time.Now().UnixNano(), Events: events})
		s.pace(heard, turn == len(s.settings))
	}
	return bus.Setting{}, ctx.Err()
}

// pace lengthens the dwell after a round that had frames and yet no outcome, since
// the bus may have only slow messages. A silent round shortens it again.
func (s *search) pace(heard sample, roundEnds bool) {
	s.sawFrames = s.sawFrames || len(heard.counts) > 0
	if !roundEnds {
		return
	}
	if s.sawFrames {
		s.dwell = min(2*s.dwell, longestDwell)
	} else {
		s.dwell = dwell
	}
	s.sawFrames = false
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

// decide finds the setting, once a sample has shown that the bus is awake.
func (s *search) decide(ctx context.Context, first sample) (bus.Setting, bool) {
	if first.setting == s.opts.Setting {
		return first.setting, true
	}
	best := first
	// A controller that is not silent checks its frames, and must not meet more wrong rates.
	if first.silent && !s.isKnown(first) {
		var ok bool
		best, ok = s.compare(ctx, first)
		if !ok {
			return bus.Setting{}, false
		}
	}
	if best.fd > 0 || best.setting == s.remembered {
		return best.setting, true
	}
	return s.findDataRate(ctx, bus.Setting{Bitrate: best.setting.Bitrate}), true
}

// isKnown reports whether most of a sample's messages are those of a vehicle of earlier trips.
func (s *search) isKnown(heard sample) bool {
	regular, known := heard.regular(), 0
	for _, m := range regular {
		if s.learning.earlier[m.id] || s.modelStore.has(m.id) {
			known++
		}
	}
	return known >= leastKnown && 4*known >= 3*len(regular)
}

// compare tries every other setting, and returns the best sample. It fails if the
// adapter does, or if the best does not repeat, since the bus then changed meanwhile.
func (s *search) compare(ctx context.Context, first sample) (best sample, ok bool) {
	best = first
	tried := map[bus.Setting]bool{first.setting: true}
	for _, setting := range s.settings {
		if tried[setting] {
			continue
		}
		tried[setting] = true
		heard, err := s.listen(ctx, setting)
		if err != nil && !errors.Is(err, bus.ErrUnsupported) {
			return best, false
		}
		if heard.beats(best) {
			best = heard
		}
	}
	again, err := s.listen(ctx, best.setting)
	repeats := slices.ContainsFunc(again.regular(), func(m message) bool { return best.counts[m] >= leastRepeats })
	return best, err == nil && repeats
}

// findDataRate looks for CAN FD among classic frames. A controller in classic mode would miss it.
func (s *search) findDataRate(ctx context.Context, classic bus.Setting) bus.Setting {
	for _, rate := range dataRates {
		setting := bus.Setting{Bitrate: classic.Bitrate, DataBitrate: rate}
		if heard, err := s.listen(ctx, setting); err == nil && heard.fd > 0 {
			return setting
		}
	}
	return classic
}

// listen takes a sample at one setting. Unless the user gave that or allowed
// otherwise, the adapter must be silent.
func (s *search) listen(ctx context.Context, setting bus.Setting) (sample, error) {
	heard := sample{setting: setting, counts: map[message]int{}}
	setting.MustBeSilent = s.opts.Setting.Bitrate == 0 && !s.opts.ActiveSearch
	port, err := s.opts.Adapter.Open(setting)
	if err != nil {
		return heard, err
	}
	defer port.Close()
	heard.silent = port.Caution() == ""
	if !heard.silent {
		s.opts.Guard.Process(&bus.Batch{Events: []bus.Event{{Kind: bus.Caution, Bus: s.name, Text: port.Caution()}}})
	}
	err = heard.fill(ctx, port, s.dwell)
	return heard, err
}
