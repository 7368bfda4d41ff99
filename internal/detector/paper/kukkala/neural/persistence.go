package neural

import (
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// An error must last this long, and at least this many frames. A gear
	// change or a pothole is over sooner, and a lie that matters is not.
	holdTime   = int64(400 * time.Millisecond)
	holdFrames = 5
	// ECUs send "not valid" values for about this long after they start.
	settleTime = int64(time.Second)
	// A message has stopped after this many periods of silence, and at least settleTime.
	stopPeriods = 5
	// A network extrapolates badly: it misses by up to the distance that an
	// input lies outside the learned range. That much is excused, and past this
	// share of the range its errors tell of new driving as much as of an attack.
	reach = 0.05
)

// persistence tells when an error has lasted. A frame within the limit takes
// back only half a frame, so forged frames between honest ones still add up.
type persistence struct{ halves int }

// add takes one frame, and reports whether the excess has lasted for hold frames.
func (p *persistence) add(over bool, hold int) bool {
	if !over {
		p.halves = max(0, p.halves-1)
		return false
	}
	p.halves = min(p.halves+2, 2*hold)
	return p.halves == 2*hold
}

// gate keeps the first frames of a message from counting towards a finding.
type gate struct {
	// hold is the frames that an error must last.
	hold int
	stop int64
	// last is the time of the latest frame, and open the time from which frames count.
	last, open int64
}

func newGate(m *catalog.Message) gate {
	g := gate{hold: holdFrames, stop: max(settleTime, stopPeriods*m.Period)}
	if m.Period > 0 {
		g.hold = max(g.hold, int(holdTime/max(m.Period, int64(100*time.Microsecond))))
	}
	return g
}

// settled takes each frame's time. first marks the first frame since a restart.
func (g *gate) settled(now int64, first bool) bool {
	if first || now-g.last > g.stop {
		g.open = now + settleTime
	}
	g.last = now
	return now >= g.open
}

// excuse returns how much of the latest frame's errors new driving explains:
// the distance outside the learned range, and the error on any flag or drifting
// signal, since an unseen mix of those pulls the quantities along. If the frame
// is not familiar, new driving could explain anything.
func (e *encoder) excuse(expected []float32) (excused float32, familiar bool) {
	var overshoot, newState float32
	for i, v := range e.values {
		overshoot = max(overshoot, -v, v-1)
		if !e.quantity[i] {
			newState = max(newState, v-expected[i], expected[i]-v)
		}
	}
	return overshoot + newState, overshoot <= reach
}
