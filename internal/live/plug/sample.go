package plug

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
)

// leastRepeats of one ID with one length rule out chance, even among a thousand random frames.
const leastRepeats = 3

// sample is what came at one setting.
type sample struct {
	setting bus.Setting
	// silent is false if the controller may have been active.
	silent bool
	counts map[message]int
	// fd counts the CAN FD frames.
	fd int
}

type message struct {
	id     can.ID
	length uint8
}

// fill counts a port's data frames for a while.
func (s *sample) fill(ctx context.Context, port bus.Port, d time.Duration) (err error) {
	var frames []can.Frame
	for began := time.Now(); err == nil && ctx.Err() == nil && time.Since(began) < d; {
		time.Sleep(5 * bus.PollInterval)
		frames, _, err = port.Read(frames[:0])
		for i := range frames {
			f := &frames[i]
			if f.IsData() {
				s.counts[message{f.ID, f.Len}]++
			}
			if f.Flags&can.FD != 0 {
				s.fd++
			}
		}
	}
	return err
}

// regular returns the messages that came again and again. An ID that came with
// several lengths counts once, with the commonest, since garbling changes lengths.
func (s *sample) regular() []message {
	commonest := map[can.ID]message{}
	for m, count := range s.counts {
		if other, seen := commonest[m.id]; count >= leastRepeats && (!seen || count > s.counts[other]) {
			commonest[m.id] = m
		}
	}
	return slices.Collect(maps.Values(commonest))
}

// beats reports whether a sample has more regular messages than another, and mostly
// different ones. A virtual bus gives the same at every rate, give or take a slow one.
func (s *sample) beats(other sample) bool {
	regular := s.regular()
	shared := 0
	for _, m := range regular {
		if other.counts[m] > 0 {
			shared++
		}
	}
	return len(regular) > len(other.regular()) && 4*shared < 3*len(regular)
}
