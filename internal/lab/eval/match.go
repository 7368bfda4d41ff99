package eval

import (
	"slices"
	"sort"
)

// matchThreshold returns the lowest threshold at which the replays of the tests
// give at most that many false alarms, or nil if no score was given in clean time.
//
// It comes down from the highest clean score and stops at the first excess. Far
// below, the count falls again, as false alarms merge into one that never ends.
func matchThreshold(tests []Test, replays []*Replay, allowed int) *float32 {
	var candidates []float32
	for i, replay := range replays {
		clean := tests[i].cleanTime()
		for _, mark := range replay.Marks {
			if clean(mark.Time) {
				candidates = append(candidates, mark.Value)
			}
		}
	}
	if len(candidates) == 0 {
		return nil
	}
	if allowed == 0 {
		return new(slices.Max(candidates))
	}
	slices.Sort(candidates)
	candidates = slices.Compact(candidates)
	slices.Reverse(candidates)
	exceeds := func(k int) bool {
		alarms := 0
		for i, replay := range replays {
			alarms += len(tests[i].Judge(replay.AlertsAbove(candidates[k])).FalseAlarms)
		}
		return alarms > allowed
	}
	good, next := 0, 1
	for ; next < len(candidates) && !exceeds(next); next *= 2 {
		good = next
	}
	good += sort.Search(min(next, len(candidates))-good-1, func(k int) bool { return exceeds(good + 1 + k) })
	return &candidates[good]
}
