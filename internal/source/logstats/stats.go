// Package logstats says what is in a log: its buses and messages, their rates,
// and what is odd about the recording. It reads the log once, in bounded memory.
package logstats

import (
	"cmp"
	"context"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
)

// maxMessages is more than any vehicle has; a fuzzer brings far more.
const maxMessages = 8192

// Log is the summary of one log. Times are seconds on the log's clock.
type Log struct {
	Source       string `json:"source"`
	Format       string `json:"format"`
	Frames       int    `json:"frames"`
	Labelled     bool   `json:"labelled"`
	AttackFrames int    `json:"attack_frames"`
	// Attacks counts the attack frames by name, where the log names them.
	Attacks  map[string]int `json:"attacks,omitempty"`
	Skipped  int            `json:"skipped"`
	Timed    bool           `json:"timed"`
	Start    float64        `json:"start"`
	End      float64        `json:"end"`
	Duration float64        `json:"duration"`
	Buses    []*Bus         `json:"buses"`
	Oddities []Oddity       `json:"oddities"`
}

// Bus is the traffic of one bus.
type Bus struct {
	Name         string `json:"name"`
	Frames       int    `json:"frames"`
	FDFrames     int    `json:"fd_frames"`
	RemoteFrames int    `json:"remote_frames"`
	ErrorFrames  int    `json:"error_frames"`
	// Rate is in frames a second.
	Rate float64 `json:"rate"`
	// Load is the share of the bit rate in use, if that is known.
	Load     float64    `json:"load,omitempty"`
	Messages []*Message `json:"messages"`

	byID map[can.ID]*Message
	bits int64
}

// Message is the data frames of one ID on one bus.
type Message struct {
	ID           can.ID  `json:"id"`
	Frames       int     `json:"frames"`
	AttackFrames int     `json:"attack_frames"`
	Rate         float64 `json:"rate"`
	// Period is the median gap between frames and Jitter the gaps' spread, in milliseconds.
	Period    float64 `json:"period_ms"`
	Jitter    float64 `json:"jitter_ms"`
	MinLength uint8   `json:"min_length"`
	MaxLength uint8   `json:"max_length"`

	last int64
	gaps sample
}

type survey struct {
	Log
	clock    clock
	messages int
	unlisted int
}

// Survey reads all of a log, and shows each frame to the taps. bitrate may be 0.
func Survey(ctx context.Context, in *canlog.Reader, source string, bitrate int, taps ...func(*can.Frame)) (*Log, error) {
	s := survey{Log: Log{Source: source, Format: in.Format(), Timed: in.Timed(), Attacks: map[string]int{}}}
	for in.Next() {
		if s.Frames++; s.Frames%4096 == 0 && ctx.Err() != nil {
			break
		}
		s.clock.observe(in.Frame().Time)
		s.Labelled = s.Labelled || in.Label() != canlog.Unlabelled
		attack := in.Label() == canlog.Attack
		if attack {
			if s.AttackFrames++; in.AttackName() != "" {
				s.Attacks[in.AttackName()]++
			}
		}
		s.count(in.Frame(), attack)
		for _, tap := range taps {
			tap(in.Frame())
		}
	}
	if err := cmp.Or(ctx.Err(), in.Err()); err != nil {
		return nil, err
	}
	s.Skipped = in.Skipped()
	s.finish(bitrate)
	return &s.Log, nil
}

func (s *survey) count(f *can.Frame, attack bool) {
	at := slices.IndexFunc(s.Buses, func(b *Bus) bool { return b.Name == f.Bus })
	if at < 0 {
		at, s.Buses = len(s.Buses), append(s.Buses, &Bus{Name: f.Bus, Messages: []*Message{}, byID: map[can.ID]*Message{}})
	}
	bus := s.Buses[at]
	bus.Frames++
	bus.bits += WireBits(f)
	switch {
	case f.Flags&can.Error != 0:
		bus.ErrorFrames++
		return
	case f.Flags&can.Remote != 0:
		bus.RemoteFrames++
		return
	case f.Flags&can.FD != 0:
		bus.FDFrames++
	}
	m := bus.byID[f.ID]
	if m == nil {
		if s.messages == maxMessages {
			s.unlisted++
			return
		}
		m = &Message{ID: f.ID, MinLength: f.Len}
		s.messages, bus.byID[f.ID], bus.Messages = s.messages+1, m, append(bus.Messages, m)
	} else {
		m.gaps.add(max(f.Time-m.last, m.last-f.Time))
	}
	m.Frames, m.last = m.Frames+1, f.Time
	m.MinLength, m.MaxLength = min(m.MinLength, f.Len), max(m.MaxLength, f.Len)
	if attack {
		m.AttackFrames++
	}
}

// WireBits estimates how long a frame holds the bus, in bits at the nominal rate.
func WireBits(f *can.Frame) int64 {
	const (
		errorFrame       = 17 // flag, delimiter and pause
		overhead         = 47 // of a standard frame, with the pause after it
		extendedOverhead = 20
		fdOverhead       = 12
		// Logs do not give the faster rate; 2 Mbit/s over 500 kbit/s is the usual pair.
		speedUp = 4
		// Vehicle traffic, rich in zeros, gets about one stuff bit in ten.
		bitsPerStuffBit = 10
	)
	if f.Flags&can.Error != 0 {
		return errorFrame
	}
	bits, data := int64(overhead), 8*int64(len(f.Payload()))
	if f.ID.Extended() {
		bits += extendedOverhead
	}
	if f.Flags&can.FD != 0 {
		data += fdOverhead
	}
	if f.Flags&can.BitRateSwitch != 0 {
		data /= speedUp
	}
	return bits + data + (bits+data)/bitsPerStuffBit
}

func (s *survey) finish(bitrate int) {
	c := &s.clock
	s.Start, s.End, s.Duration = seconds(c.earliest), seconds(c.latest), seconds(c.latest-c.earliest)
	perSecond := func(n float64) float64 {
		if recorded := c.recorded(); recorded > 0 {
			return n / seconds(recorded)
		}
		return 0
	}
	slices.SortFunc(s.Buses, func(a, b *Bus) int { return cmp.Compare(a.Name, b.Name) })
	for _, bus := range s.Buses {
		bus.Rate = perSecond(float64(bus.Frames))
		if bitrate > 0 {
			bus.Load = perSecond(float64(bus.bits)) / float64(bitrate)
		}
		slices.SortFunc(bus.Messages, func(a, b *Message) int { return cmp.Compare(a.ID, b.ID) })
		for _, m := range bus.Messages {
			m.Rate = perSecond(float64(m.Frames))
			median, spread := m.gaps.medianAndSpread()
			m.Period, m.Jitter = median/1e6, spread/1e6
		}
	}
	s.Oddities = s.oddities()
}

// seconds keeps the microseconds of a date, which float64(ns)/1e9 would blur.
func seconds(ns int64) float64 { return float64(ns/1e3) / 1e6 }
