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
	for _, m := range matches(cat, heard) {
		// A bus may be half awake, and a few of its messages under attack.
		if 2*m.agree >= m.periodic && m.agree >= 3*m.differ {
			best = max(best, float64(m.agree)/float64(m.periodic))
		}
	}
	return best
}

// Presence is a weaker [Fit] that no added frames can spoil: the share of a
// bus's periodic messages that are there at all, or 0 unless nearly all are.
func Presence(cat *catalog.Catalog, heard []Bus) (best float64) {
	const nearlyAll = 0.9
	for _, m := range matches(cat, heard) {
		if share := float64(m.agree+m.differ) / float64(m.periodic); share >= nearlyAll {
			best = max(best, share)
		}
	}
	return best
}

// match counts a bus's periodic messages, and those heard that agree with the catalogue or differ.
type match struct{ periodic, agree, differ int }

// matches compares each bus of the catalogue with each bus heard.
func matches(cat *catalog.Catalog, heard []Bus) (all []match) {
	for _, b := range heard {
		counts := make([]match, len(cat.Buses))
		for i := range cat.Messages {
			if m := &cat.Messages[i]; m.Periodic {
				counts[m.Bus].add(m, b.Messages)
			}
		}
		all = append(all, slices.DeleteFunc(counts, func(m match) bool { return m.periodic == 0 })...)
	}
	return all
}

func (c *match) add(m *catalog.Message, heard []Message) {
	c.periodic++
	at, found := slices.BinarySearchFunc(heard, m.ID, func(h Message, id can.ID) int { return cmp.Compare(h.ID, id) })
	switch {
	case !found || heard[at].Period == 0:
	case slices.Contains(m.Lengths, len(heard[at].Data)/2) && math.Abs(heard[at].Period*1e9/float64(m.Period)-1) < periodSlack:
		c.agree++
	default:
		c.differ++
	}
}
