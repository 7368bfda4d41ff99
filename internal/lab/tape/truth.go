package tape

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/incident"
)

// Attack is the truth about one attack.
type Attack struct {
	// Kind is that of the forger, or whatever a data set calls it.
	Kind string `json:"kind"`
	// Bus is empty if it is not known.
	Bus string `json:"bus,omitempty"`
	// ID is nil for an attack on many IDs, such as fuzzing.
	ID *can.ID `json:"id,omitempty"`
	// Signal names what was changed, if that was one signal.
	Signal string `json:"signal,omitempty"`
	// Start and End are the times of the first and last frame that was added,
	// changed or removed, and Frames counts those.
	Start  incident.Time `json:"start"`
	End    incident.Time `json:"end"`
	Frames int           `json:"frames"`
	// Size is the signal's largest error, as a share of its range in the log.
	Size float64 `json:"size,omitempty"`
}

// Spans reports whether time is within the attack.
func (a *Attack) Spans(time int64) bool { return int64(a.Start) <= time && time <= int64(a.End) }

// Aims reports whether a message is the attack's target, or could be.
func (a *Attack) Aims(bus string, id can.ID) bool {
	return (a.Bus == "" || a.Bus == bus) && (a.ID == nil || *a.ID == id)
}

// AddAttacks records attacks, keeping all in order.
func (t *Tape) AddAttacks(attacks ...Attack) {
	t.Attacks = append(slices.Clip(t.Attacks), attacks...)
	slices.SortStableFunc(t.Attacks, func(a, b Attack) int { return cmp.Compare(a.Start, b.Start) })
}

// AttackOf returns the place among the attacks of the one that forged frame i, or -1.
func (t *Tape) AttackOf(i int) int {
	found, bus, id, time := -1, t.Bus(i), t.ID(i), t.Time(i)
	for k := range t.Attacks {
		// A forged frame may have been delayed past the end, so the latest to start will do.
		if a := &t.Attacks[k]; int64(a.Start) <= time && a.Aims(bus, id) && (a.Spans(time) || found < 0 || !t.Attacks[found].Spans(time)) {
			found = k
		}
	}
	return found
}
