package neural

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Footprint is the memory that one unit needs on an ECU.
type Footprint struct {
	Parameters int
	// WeightBytes is what the papers call the footprint. StateBytes is what is
	// kept from frame to frame.
	WeightBytes, StateBytes int
}

// Footprint returns a unit's memory.
func (m *Model) Footprint(u *Unit, cat *catalog.Catalog) Footprint {
	parameters := m.parameters(u)
	return Footprint{parameters, 4 * parameters, m.newScorer(u, cat, nn.Scratch{}).runner.StateBytes()}
}

// Measure times a unit on this CPU, from payload to score, and returns the
// time of one frame. It takes the best of several short rounds, since the
// others were disturbed by whatever else is running.
func (m *Model) Measure(u *Unit, cat *catalog.Catalog) time.Duration {
	const rounds, round = 5, 2 * time.Millisecond
	scorer, payload := m.newScorer(u, cat, nn.Scratch{}), make([]byte, can.MaxLen)
	best := time.Hour
	for range rounds {
		start, frames := time.Now(), 0
		for time.Since(start) < round || frames == 0 {
			for member := range u.Members {
				scorer.score(member, payload)
			}
			frames += len(u.Members)
		}
		best = min(best, time.Since(start)/time.Duration(frames))
	}
	return best
}

// IDs returns the IDs of the unit's messages, in order.
func (u *Unit) IDs(cat *catalog.Catalog) (ids []can.ID) {
	for _, member := range u.Members {
		ids = append(ids, cat.Messages[member.Message].ID)
	}
	slices.Sort(ids)
	return ids
}

// FrameRate returns the frames a second that the unit scores. A message
// without a rhythm counts at its mean rate while learning.
func (u *Unit) FrameRate(cat *catalog.Catalog) (rate float64) {
	for _, member := range u.Members {
		m := &cat.Messages[member.Message]
		if listened := time.Duration(cat.Buses[m.Bus].Listened); m.Periodic {
			rate += 1 / time.Duration(m.Period).Seconds()
		} else if listened > 0 {
			rate += float64(m.Frames) / listened.Seconds()
		}
	}
	return rate
}
