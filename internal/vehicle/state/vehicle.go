// Package state follows what the vehicle and its recorder are doing, once for all detectors.
//
// Nearly every honest surprise comes with a change of state: ECUs start or stop
// with the ignition, and bits move that never did. Others come from a logger
// that drops frames. Both show in several senders at once, which [Events] tells.
// And nobody turns the key while the vehicle moves, so doubts then weigh less.
package state

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// Transition is how long ECUs take to follow each other when the vehicle changes its state.
	Transition = int64(2 * time.Second)
	// PromptPeriod is the longest at which a message shows promptly what its ECU does.
	PromptPeriod = int64(260 * time.Millisecond)
	// A message has stopped after this many periods, and no sooner than leastStop.
	stopPeriods = 5
	leastStop   = int64(250 * time.Millisecond)
	// The share of lost frames is taken over up to this many.
	lossFrames = 2000
	// LongestHalt is how long a vehicle stands in traffic. One whose speeds all fall silent is taken to move on for as long.
	LongestHalt = int64(time.Minute)
	// The wheels turn above this share of a walking pace.
	crawl = 0.1
	// The state is looked at this often.
	reviewInterval = int64(50 * time.Millisecond)
)

// Vehicle is the present state. Detectors only read it.
type Vehicle struct {
	// Moving tells that the vehicle is under way. It stays false if the model knows no speed.
	Moving bool
	// Rolling tells that its wheels turn at all, however slowly. Nobody turns the key then.
	Rolling bool
	// Switched notes the messages that started or stopped, Stirred those in which bits
	// moved that never did in learning, and Missed those that lost a frame.
	Switched, Stirred, Missed *Events

	cat         *catalog.Catalog
	senders     []int
	senderCount int
	messages    []message
	buses       []bus
	speeds      []speed
	knowsSpeed  bool
	speedHeard  int64
	movedAt     int64
	reviewed    int64
}

type message struct {
	bus int
	// last is the time of its latest frame, moved on by any holes since.
	last int64
	// A gap of over miss has lost a frame, and one of over stop is a stop. Both are 0 unless it is prompt.
	miss, stop int64
	running    bool
	// constant marks the bits of the first 8 bytes that never moved, and bits has their latest values.
	constant, bits uint64
	stirred        int64
}

type bus struct {
	since, last int64
	// Of the latest gaps, so many had lost a frame.
	gaps, misses int
}

type speed struct {
	catalog.Speed
	placeholder catalog.Placeholder
}

// New returns the state of a vehicle that has not been heard yet.
func New(cat *catalog.Catalog) *Vehicle {
	v := &Vehicle{cat: cat, knowsSpeed: cat.KnowsSpeed(), messages: make([]message, len(cat.Messages)), buses: make([]bus, len(cat.Buses))}
	v.senders, v.senderCount = cat.SenderNumbers()
	v.Switched, v.Stirred, v.Missed = v.NewEvents(), v.NewEvents(), v.NewEvents()
	for i := range cat.Messages {
		known, m := &cat.Messages[i], &v.messages[i]
		m.bus = known.Bus
		if known.Periodic && known.Period <= PromptPeriod && known.Protocol == protocol.None {
			resolution := cat.Buses[known.Bus].Resolution
			m.miss = known.Period*7/4 + resolution
			m.stop = max(leastStop, stopPeriods*known.Period) + resolution
			m.constant = constantBits(cat, known)
		}
	}
	for _, s := range cat.Speeds {
		v.speeds = append(v.speeds, speed{s, cat.Signals[s.Signal].Placeholder()})
	}
	for bus := range v.buses {
		v.Restart(bus)
	}
	v.Jump()
	return v
}

// constantBits returns the bits of the first 8 bytes that never moved.
func constantBits(cat *catalog.Catalog, m *catalog.Message) uint64 {
	var constant, other uint64
	for _, index := range m.Signals {
		if s := &cat.Signals[index]; s.Kind == signal.KindConstant && len(s.When) == 0 {
			constant |= s.Mask()[0]
		} else {
			other |= s.Mask()[0]
		}
	}
	return constant &^ other
}

// LastStirred returns when a bit of a message last moved that never did in learning.
func (v *Vehicle) LastStirred(message int) int64 { return v.messages[message].stirred }

// Loss returns the share of frames that the recorder of a bus has been losing lately.
func (v *Vehicle) Loss(bus int) float64 {
	b := &v.buses[bus]
	return float64(b.misses) / float64(max(b.gaps, 1))
}

// Loses reports whether the recorder of a bus loses so many frames that any message may go missing for a second.
func (v *Vehicle) Loses(bus int) bool {
	const rarity = 32
	return rarity*v.buses[bus].misses > v.buses[bus].gaps
}

// Driven reports whether the vehicle is under way, or was a short while before.
func (v *Vehicle) Driven(now int64) bool { return now-v.movedAt < LongestHalt }

// LostSpeedAt reports whether all speeds of the vehicle fell silent at about a time, for good so far.
func (v *Vehicle) LostSpeedAt(at int64) bool {
	return v.knowsSpeed && v.speedHeard > at && v.speedHeard < at+Transition && v.reviewed > at+Transition
}

// Parked reports whether the vehicle is known to have stood for longer than at a traffic light.
func (v *Vehicle) Parked(now int64) bool { return len(v.speeds) > 0 && !v.Driven(now) }

// Changing reports whether senders other than a message's own have shown, since
// a time, that the vehicle as a whole changes its state. Bits move for many
// reasons, so they count only while it stands.
func (v *Vehicle) Changing(message int, since int64) bool {
	return v.Switched.Shared(message, since) || !v.Moving && v.Stirred.Shared(message, since)
}

// Hear takes a frame of a known message.
func (v *Vehicle) Hear(index int, now int64, payload []byte) {
	m := &v.messages[index]
	b := &v.buses[m.bus]
	if b.last == Never {
		b.since = now
	}
	b.last = now
	if m.stop == 0 {
		return
	}
	bits, gap := signal.Word(payload)&m.constant, now-m.last
	switch {
	case !m.running || gap > m.stop:
		// What is there when a recording begins has not just started.
		if now-b.since > m.stop {
			v.Switched.Note(index, now)
		}
		m.running, m.bits = true, bits
	case gap > m.miss:
		v.Missed.Note(index, now)
		b.gaps++
		// A sender that skips its own frames does not make the recorder a bad one.
		if v.Missed.Others(index, now-Transition) > 0 {
			b.misses++
		}
	default:
		b.gaps++
	}
	if b.gaps > lossFrames {
		b.gaps, b.misses = b.gaps/2, b.misses/2
	}
	if bits != m.bits {
		// Bits that keep moving are a value that learning missed, and announce nothing.
		if now-m.stirred > Transition {
			v.Stirred.Note(index, now)
		}
		m.stirred = now
	}
	m.last, m.bits = now, bits
}

// Tick brings the state up to date, given the latest value and time of each of the catalogue's speeds.
func (v *Vehicle) Tick(now int64, values []float64, stamps []int64) {
	if now-v.reviewed < reviewInterval {
		return
	}
	v.reviewed = now
	for i := range v.messages {
		if m := &v.messages[i]; m.running && v.buses[m.bus].last-m.last > m.stop {
			m.running = false
			v.Switched.Note(i, m.last)
		}
	}
	v.followSpeeds(now, values, stamps)
}

// followSpeeds believes a third of the speeds that are heard, so that forging most of them does not
// park the vehicle. If learning never saw it stand, some may be the engine's, and it takes two thirds.
func (v *Vehicle) followSpeeds(now int64, values []float64, stamps []int64) {
	heard, moving, rolling := 0, 0, 0
	for _, s := range v.speeds {
		if now-stamps[s.Signal] > Transition/2 || s.placeholder.Is(values[s.Signal]) {
			continue
		}
		heard++
		pace := math.Abs(values[s.Signal]-s.Rest) / s.Walking
		if pace > 1 {
			moving++
		}
		if pace > crawl {
			rolling++
		}
	}
	if heard > 0 {
		v.speedHeard, v.Moving = now, 3*moving > 2*heard || 3*moving >= heard && v.cat.StartsAndStops > 0
		v.Rolling = v.Moving || 3*rolling > 2*heard && v.knowsSpeed
	}
	if now-v.speedHeard >= LongestHalt {
		v.Moving, v.Rolling = false, false
	}
	if v.Rolling {
		v.movedAt = now
	}
}

// Skip tells that a bus was not heard for a while, in which no message became overdue.
func (v *Vehicle) Skip(bus int, length int64) {
	for i := range v.messages {
		if m := &v.messages[i]; m.bus == bus && m.running {
			m.last += length
		}
	}
}

// Restart tells that a bus has slept.
func (v *Vehicle) Restart(index int) {
	v.buses[index].last = Never
	for i := range v.messages {
		if m := &v.messages[i]; m.bus == index {
			m.running, m.last, m.stirred = false, Never, Never
		}
	}
}

// Jump tells that the clock jumped, so that nothing is known of the vehicle.
func (v *Vehicle) Jump() {
	v.Moving, v.Rolling = false, false
	v.speedHeard, v.movedAt, v.reviewed = Never, Never, Never
	v.Switched.Clear()
	v.Stirred.Clear()
	v.Missed.Clear()
}
