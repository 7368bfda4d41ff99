// Package attackfile is what is known of the attacks in a log, and the file that
// keeps it beside the log. Labels cannot stand in for that file: a suppressed
// frame is not there to be labelled, and most formats have no room for labels.
package attackfile

import (
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// MaxAttacks in one log is an attack every two seconds for five hours.
	MaxAttacks = 10_000
	// Unnamed is the kind of an attack that nobody named.
	Unnamed = "labelled"
)

// Attack is the truth about one attack.
type Attack struct {
	// Kind is that of the forger, or whatever a data set calls it.
	Kind string `json:"kind"`
	// Bus is empty if it is not known.
	Bus string `json:"bus,omitempty"`
	// ID is nil for an attack on many IDs, such as fuzzing.
	ID *can.ID `json:"id,omitempty"`
	// Others are the further messages of an attack on a whole sender. Each is as much its target as ID.
	Others []can.ID `json:"other_ids,omitempty"`
	// Decoys are messages that were changed only to distract from the target.
	Decoys []can.ID `json:"decoy_ids,omitempty"`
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
	return (a.Bus == "" || a.Bus == bus) && (a.ID == nil || *a.ID == id || slices.Contains(a.Others, id))
}

// Target names what was attacked, as in "0D4 bits 0-15".
func (a *Attack) Target() string {
	if a.ID == nil {
		return "many IDs"
	}
	ids := []string{a.ID.String()}
	for _, id := range a.Others {
		ids = append(ids, id.String())
	}
	return strings.TrimSpace(words.List(ids, 4) + " " + a.Signal)
}

// Sort puts attacks in the order of their starts.
func Sort(attacks []Attack) {
	slices.SortStableFunc(attacks, func(a, b Attack) int { return cmp.Compare(a.Start, b.Start) })
}

// Timeline finds attacks by time, quickly enough to be asked about every frame.
// The zero value has none.
type Timeline struct {
	attacks []Attack
	// reach has, for each attack, the latest end of any up to it.
	reach []int64
}

// NewTimeline takes attacks in the order of their starts.
func NewTimeline(attacks []Attack) Timeline {
	t := Timeline{attacks, make([]int64, len(attacks))}
	for k := range attacks {
		t.reach[k] = int64(attacks[k].End)
		if k > 0 {
			t.reach[k] = max(t.reach[k], t.reach[k-1])
		}
	}
	return t
}

// Around returns the places of the attacks that may touch the time from start
// to end: first to past-1. If there are any, the first of them does.
func (t Timeline) Around(start, end int64) (first, past int) {
	first, _ = slices.BinarySearch(t.reach, start)
	return first, sort.Search(len(t.attacks), func(k int) bool { return int64(t.attacks[k].Start) > end })
}

// Touches reports whether an attack runs at any time from start to end.
func (t Timeline) Touches(start, end int64) bool {
	first, past := t.Around(start, end)
	return first < past
}

// Author returns the place of the attack that forged a frame, or -1. The frame
// may have been delayed past the attack's end, so the latest to start will do.
func (t Timeline) Author(time int64, bus string, id can.ID) int {
	first, past := t.Around(time, time)
	latest := -1
	for k := past - 1; k >= first || k >= 0 && latest < 0; k-- {
		switch a := &t.attacks[k]; {
		case !a.Aims(bus, id) && !slices.Contains(a.Decoys, id):
		case a.Spans(time):
			return k
		case latest < 0:
			latest = k
		}
	}
	return latest
}
