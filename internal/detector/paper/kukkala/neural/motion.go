package neural

import (
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// motion is how a signal moved while learning. A signal that never comes back
// tells a network the time, and the network learns by heart what the other
// signals did then. On the next drive, all of that is wrong.
type motion struct {
	// first is the first value, scaled.
	first float32
	// ups and downs count the steps, and rise and fall are the longest ways
	// gone in each direction, as shares of the range. Wrapping counts for none.
	ups, downs int
	rise, fall float32
}

const (
	// A step of more than this share of the range is a count wrapping around.
	wrap = 0.5
	// A count goes one way, but for one step in this many.
	oneWay = 100
	// A quantity that driving exercises has gone at least this far both ways.
	swing = 1.0 / 3
)

func follow(s *catalog.Signal, scale *Scale, tracks []*trainset.Track) (m motion) {
	reader, seen := signal.NewReader(&s.Signal), false
	for _, track := range tracks {
		var last, low, high float32
		begun := false
		for i := range track.Len() {
			raw, ok := reader.Read(track.Payload(i))
			if !ok {
				continue
			}
			v := scale.scale(raw)
			if !seen {
				m.first, seen = max(0, min(v, 1)), true
			}
			switch step := v - last; {
			case !begun || step > wrap || step < -wrap:
				low, high, begun = v, v, true
			case step > 0:
				m.ups++
			case step < 0:
				m.downs++
			}
			last, low, high = v, min(low, v), max(high, v)
			m.rise, m.fall = max(m.rise, v-low), max(m.fall, high-v)
		}
	}
	return m
}

// counts reports whether the signal is an odometer, a pulse count or a clock.
func (m *motion) counts() bool {
	return max(m.ups, m.downs) >= minSteps && oneWay*min(m.ups, m.downs) < max(m.ups, m.downs)
}

// drifts reports whether the signal mostly went one way, as a warming engine does.
func (m *motion) drifts() bool { return min(m.rise, m.fall) < swing }
