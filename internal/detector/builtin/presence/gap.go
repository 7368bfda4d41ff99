package presence

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// gap is the latest time that a message was overdue.
type gap struct {
	// from is the frame before it, and to the frame after it or detector.Never.
	from, to int64
	// ran is how long the message had been sent before.
	ran int64
	// steady tells that that was a while, so that it is not one that comes and goes.
	steady bool
	// announced tells that bits of other senders had just moved for the first time.
	announced bool
	stage     stage
	alongside int
	notice    bool
	reported  int // frames
}

type stage uint8

const (
	settled   stage = iota // there is no gap, or nothing more to say of it
	suspected              // others may yet show a common cause
	parked                 // an ECU was taken for switched off, which holds until the vehicle drives off without it
	alarmed
)

// open begins a gap, unless the present one is known already.
func (s *silence) open(message int) {
	e := &s.messages[message]
	if e.gap.from == detector.Never || e.gap.to != detector.Never {
		e.before = e.gap.to
		e.gap = gap{from: e.last, to: detector.Never, ran: e.last - e.since + e.gap.credit(), stage: suspected}
		e.gap.announced = s.scene.Vehicle.Stirred.Shared(message, e.last-second)
		e.gap.steady = e.watched && e.gap.ran >= max(state.Transition, 2*e.period) && (!e.fickle || e.gap.ran >= state.LongestHalt)
	}
}

// stutters reports whether a message of a moving vehicle has had two gaps in quick succession, as an ECU has that is driven off the bus.
func (e *expectation) stutters(vehicle *state.Vehicle) bool {
	return vehicle.Rolling && e.before > 0 && e.gap.from-e.before < state.Transition && vehicle.Loss(e.bus) <= lossyShare
}

// credit returns how long a message had run before a gap that came to nothing or
// was reported. Otherwise one short gap would excuse a long one after it.
func (g *gap) credit() int64 {
	if g.from == detector.Never || g.to-g.from > second {
		return 0
	}
	return g.ran
}
