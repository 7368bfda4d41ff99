package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
	"github.com/canwarden/canwarden/internal/vehicle/signal/discover"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// minCorrelation is how closely a field's values must follow a signal's to count as that signal.
	minCorrelation = 0.99
	// minValues tells a DBC's quantities from its flags and states.
	minValues = 8
)

// method gives the fields of one message that it takes for values.
type method func(t target, tracks []*trainset.Track) []signal.Signal

func ours(t target, tracks []*trainset.Track) []signal.Signal {
	return slices.DeleteFunc(discover.Message(t.id, tracks, nil), func(s signal.Signal) bool {
		return s.Kind != signal.KindPhysical && s.Kind != signal.KindState
	})
}

func bitFlips(tolerance float64) method {
	return func(_ target, tracks []*trainset.Track) (signals []signal.Signal) {
		for _, field := range discover.ByFlips(tracks, tolerance) {
			signals = append(signals, signal.Signal{Field: field})
		}
		return signals
	}
}

// missed returns the targets that no field of the method follows.
func missed(find method, targets []target, t traffic) []target {
	return slices.DeleteFunc(slices.Clone(targets), func(want target) bool {
		return slices.ContainsFunc(find(want, t[want.id]), func(found signal.Signal) bool {
			a, b := values(t[want.id], &want.Signal), values(t[want.id], &found)
			return len(a) == len(b) && math.Abs(stat.Correlation(a, b, nil)) >= minCorrelation
		})
	})
}

func values(tracks []*trainset.Track, s *signal.Signal) (all []float64) {
	reader := signal.NewReader(s)
	for _, track := range tracks {
		for i := range track.Len() {
			if value, ok := reader.Read(track.Payload(i)); ok {
				all = append(all, value)
			}
		}
	}
	return all
}

// quantities returns the DBC's signals that take many values in the traffic, other
// than those that the traffic shows to follow a counter's or a checksum's rule.
func quantities(db *dbc.Database, t traffic) (targets []target) {
	for _, m := range db.Messages {
		settled := discover.Message(m.ID, t[m.ID], m.Signals)
		for i, s := range m.Signals {
			all := values(t[m.ID], &s)
			if slices.Sort(all); len(slices.Compact(all)) >= minValues && settled[i].Rule() == "" {
				s.Signed = s.Signed || crossesZero(values(t[m.ID], &s), s.Bits)
				targets = append(targets, target{m.ID, s})
			}
		}
	}
	return targets
}

// crossesZero reports whether unsigned values keep leaping between the two ends of
// their range. The Leaf's DBC gives current, torque and motor speed no sign.
func crossesZero(values []float64, bits int) bool {
	leaps, capacity := 0, math.Ldexp(1, bits)
	for i := 1; i < len(values); i++ {
		if math.Abs(values[i]-values[i-1]) > 0.95*capacity && max(values[i], values[i-1]) < capacity-1 {
			leaps++
		}
	}
	return leaps >= 3
}

// rules is how the counters and checksums of the learning drives fare on others.
type rules struct {
	counters, checksums int
	// failedCounters slip in more than one step of twenty, which lost frames do not
	// explain. failedChecksums refuse even one frame.
	failedCounters, failedChecksums int
}

func (r *rules) try(s *signal.Signal, tracks []*trainset.Track) {
	frames, slips, refusals := 0, 0, 0
	for _, track := range tracks {
		for i := 1; i < track.Len(); i++ {
			frames++
			if s.Counter != nil && s.Counter.Next(s.Uint(track.Payload(i-1))) != s.Uint(track.Payload(i)) {
				slips++
			}
			if !s.Verify(track.Payload(i)) {
				refusals++
			}
		}
	}
	if frames > 0 && s.Counter != nil {
		r.counters++
	}
	if frames > 0 && s.Checksum != nil {
		r.checksums++
	}
	if 20*slips > frames {
		r.failedCounters++
	}
	r.failedChecksums += min(refusals, 1)
}
