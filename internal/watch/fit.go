package watch

import (
	"cmp"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/catalog"
)

// periodSlack allows for jitter and lost frames over a few periods.
const periodSlack = 0.25

// Fit tells how well a catalogue describes the buses heard: the share of a
// bus's periodic messages that are there with their length and period, or 0 if
// it is another vehicle's. Unknown IDs do not count, since an attacker picks them.
func Fit(cat *catalog.Catalog, heard []Bus) (best float64) {
	for _, b := range heard {
		for index := range cat.Buses {
			best = max(best, fitBus(cat, index, b.Messages))
		}
	}
	return best
}

func fitBus(cat *catalog.Catalog, index int, heard []Message) float64 {
	var periodic, agree, differ int
	for _, m := range cat.Messages {
		if m.Bus != index || !m.Periodic {
			continue
		}
		periodic++
		at, found := slices.BinarySearchFunc(heard, m.ID, func(h Message, id can.ID) int { return cmp.Compare(h.ID, id) })
		switch {
		case !found || heard[at].Period == 0:
		case slices.Contains(m.Lengths, len(heard[at].Data)/2) && math.Abs(heard[at].Period*1e9/float64(m.Period)-1) < periodSlack:
			agree++
		default:
			differ++
		}
	}
	// A bus may be half awake, and a few of its messages under attack.
	if agree == 0 || 2*agree < periodic || agree < 3*differ {
		return 0
	}
	return float64(agree) / float64(periodic)
}
