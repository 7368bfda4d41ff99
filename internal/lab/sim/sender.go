package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// ecu is what the messages of one control unit have in common.
type ecu struct {
	name string
	// drift is the error of its crystal.
	drift float64
	// jitter is the usual delay between a timer's tick and its task.
	jitter time.Duration
	// lag is the age of what it reports.
	lag time.Duration
}

// eventPoll is how often the sender of an event-driven message looks for a change.
const eventPoll = 10 * time.Millisecond

// sender is the task that sends one message.
type sender struct {
	Message
	// due is the timer's next tick, and ready is when the task has run.
	due, ready int64
	sent       uint64
	last       [8]byte
}

func newSender(m Message, noise *rand.Rand) *sender {
	s := &sender{Message: m}
	s.due = noise.Int64N(s.interval()) - s.interval()
	s.schedule(noise)
	return s
}

func (s *sender) interval() int64 {
	if s.Period == 0 {
		return int64(eventPoll)
	}
	return int64(float64(s.Period) * (1 + s.ecu.drift))
}

func (s *sender) schedule(noise *rand.Rand) {
	s.due += s.interval()
	s.ready = s.due + int64(math.Abs(noise.NormFloat64())*float64(s.ecu.jitter))
}

// send fills f, and reports whether there is anything to send.
func (s *sender) send(car *car, noise *rand.Rand, f *can.Frame) bool {
	s.schedule(noise)
	*f = can.Frame{Bus: Bus, ID: s.ID, Len: uint8(s.Len)}
	data, seen := f.Payload(), car.before(s.ecu.lag)
	for i := range s.Signals {
		switch sig := &s.Signals[i]; {
		case sig.Kind == signal.KindCounter:
			sig.Put(data, s.sent%sig.Counter.Count)
		case sig.Kind == signal.KindMultiplexer:
			sig.Put(data, s.sent%pages)
		case sig.Kind != signal.KindChecksum && sig.In(data):
			sig.Put(data, s.sensors[i].measure(sig, seen, noise))
		}
	}
	s.Seal(data)
	if s.Period == 0 && [8]byte(f.Data[:]) == s.last {
		return false
	}
	s.sent, s.last = s.sent+1, [8]byte(f.Data[:])
	return true
}

// sensor is where a signal's value comes from.
type sensor struct {
	read func(*state) float64
	// noise is a standard deviation, in the signal's unit.
	noise float64
}

func (s *sensor) measure(sig *signal.Signal, seen *state, noise *rand.Rand) uint64 {
	value := s.read(seen)
	// A wheel that stands still gives no pulses, and so no noise.
	if s.noise > 0 && (value != 0 || sig.Signed) {
		value += s.noise * noise.NormFloat64()
	}
	low, high := sig.Limits()
	return uint64(int64(min(max(math.Round((value-sig.Offset)/sig.Factor), low), high)))
}
