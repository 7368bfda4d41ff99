// Package sim is a small simulated car. A driver works the pedals and the
// wheel, a physical model answers, and seven ECUs report what their sensors see
// on one bus, each by a clock of its own and subject to arbitration.
//
// Every seed is another drive of the same car. A drive starts at a standstill
// and has been through most gears and both directions of steering after about a
// minute. A longer drive begins with the frames of a shorter one.
package sim

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/wire"
)

const (
	// Bus names the car's one bus.
	Bus = "can0"
	// Bitrate is in bits per second.
	Bitrate = wire.DefaultBitrate
	// Start is the time at which every drive begins.
	Start = int64(1_700_000_000 * time.Second)
)

// Drive returns the frames of a drive, about 720 a second.
func Drive(seed uint64, d time.Duration) []can.Frame {
	frames := make([]can.Frame, 0, int(730*max(d, 0).Seconds()))
	for f := range Frames(seed, d) {
		frames = append(frames, *f)
	}
	return frames
}

// Frames yields the frames of [Drive] in constant memory. Each is valid until the next.
func Frames(seed uint64, d time.Duration) iter.Seq[*can.Frame] {
	return func(yield func(*can.Frame) bool) {
		car := newCar(rand.New(rand.NewPCG(seed, 1)))
		noise := rand.New(rand.NewPCG(seed, 2))
		var senders []*sender
		for _, m := range Messages() {
			senders = append(senders, newSender(m, noise))
		}
		var frame can.Frame
		for free := int64(0); ; {
			s, now := arbitrate(senders, free)
			car.advance(now)
			if !s.send(car, noise, &frame) {
				continue
			}
			if free = now + wire.Duration(&frame, Bitrate); free >= int64(d) {
				return
			}
			// Loggers stamp a frame when it ends, to the microsecond.
			frame.Time = Start + free - free%1000
			if !yield(&frame) {
				return
			}
		}
	}
}

// arbitrate returns who sends next on a bus that is busy until free, and when.
func arbitrate(senders []*sender, free int64) (*sender, int64) {
	first := int64(math.MaxInt64)
	for _, s := range senders {
		first = min(first, s.ready)
	}
	now := max(first, free)
	// Senders are in the order of their IDs, so the first that is ready wins.
	return senders[slices.IndexFunc(senders, func(s *sender) bool { return s.ready <= now })], now
}
