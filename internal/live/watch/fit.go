package watch

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Fit returns the best fit of a catalogue to any of the buses heard, as
// [engine.Fit] judges it: 0 if it is another vehicle's.
func Fit(cat *catalog.Catalog, heard []Bus) (best float64) {
	for i := range heard {
		fit, _ := engine.Fit(cat, heard[i].heard)
		best = max(best, fit)
	}
	return best
}

// Presence is like [Fit], for the weaker measure that no added frames can spoil.
func Presence(cat *catalog.Catalog, heard []Bus) (best float64) {
	for i := range heard {
		_, presence := engine.Fit(cat, heard[i].heard)
		best = max(best, presence)
	}
	return best
}

func (b *Bus) heard(id can.ID) (engine.Rhythm, int) {
	at, found := slices.BinarySearchFunc(b.Messages, id, func(m Message, id can.ID) int { return cmp.Compare(m.ID, id) })
	if !found {
		return engine.Rhythm{}, 0
	}
	return b.Messages[at].rhythm, len(b.Messages[at].Data) / 2
}
