package discover

import (
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// ByFlips cuts a message into big-endian, unsigned fields from bit-flip rates
// alone, as Stone's transition aggregation (TANG) does. It is what Gazdag et al.
// use, and what [Message] is measured against.
//
// Rates are scaled to 0..1. Along the payload they rise within a field, or fall
// if its first two bits do. A turn by more than tolerance starts the next field.
// Fields in which nothing flips are left out.
func ByFlips(tracks []*trainset.Track, tolerance float64) (fields []signal.Field) {
	t := gather(tracks)
	flips := t.flips[:8*t.usualLength]
	if len(flips) == 0 {
		return nil
	}
	turn := tolerance * float64(slices.Max(flips)-slices.Min(flips))
	start, direction := 0, 1.0
	for place := 1; place <= len(flips); place++ {
		if place < len(flips) && place-start < 64 {
			if rise := float64(flips[place^7] - flips[(place-1)^7]); direction*rise >= -turn {
				continue
			}
			if place == start+1 {
				direction = -1
				continue
			}
		}
		if field := fieldFrom((place-1)^7, place-start, true); t.flipping.Overlaps(field.Mask()) {
			fields = append(fields, field)
		}
		start, direction = place, 1
	}
	return fields
}
