package eval

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/metric"
)

// Sum sums up the outcomes of those attacks that pass a test.
func Sum(attacks []Attack, outcomes []Outcome, counts func(*Attack) bool) Catches {
	var all, aimed, attributed int
	var delays []float64
	for i, outcome := range outcomes {
		if !counts(&attacks[i]) {
			continue
		}
		all++
		if attacks[i].ID != nil {
			aimed++
		}
		if outcome.Detected {
			delays = append(delays, *outcome.Delay)
		}
		if outcome.Attributed {
			attributed++
		}
	}
	c := Catches{Detected: metric.NewShare(len(delays), all), Attributed: metric.NewShare(attributed, aimed)}
	slices.Sort(delays)
	if len(delays) > 0 {
		c.MedianDelay = new((delays[(len(delays)-1)/2] + delays[len(delays)/2]) / 2)
	}
	return c
}

// Kinds returns the kinds of some attacks: those of data sets by name, then the forger's in its order.
func Kinds(attacks []Attack) (kinds []string) {
	for i := range attacks {
		kinds = append(kinds, attacks[i].Kind)
	}
	place := func(kind string) int {
		_, place := attack.KindOf(kind)
		return place
	}
	slices.Sort(kinds)
	kinds = slices.Compact(kinds)
	slices.SortStableFunc(kinds, func(a, b string) int { return cmp.Compare(place(a), place(b)) })
	return kinds
}

func (e *evaluation) summarise(point *operatingPoint, namesIDs bool) Setting {
	r := &e.result
	s := Setting{Threshold: point.threshold, Kinds: []Kind{}, Groups: []Group{}, Outcomes: []Outcome{}}
	for i, v := range point.verdicts {
		s.Outcomes = append(s.Outcomes, v.Outcomes...)
		if i >= len(r.Tested) {
			s.Strays += len(v.FalseAlarms)
			continue
		}
		s.FalseAlarms += len(v.FalseAlarms)
		if r.CleanSeconds > 0 {
			s.Alarmed = min(s.Alarmed+e.Tests[i].alarmedSeconds(v.FalseAlarms)/r.CleanSeconds, 1)
		}
	}
	sum := func(counts func(*Attack) bool) Catches {
		c := Sum(r.Attacks, s.Outcomes, counts)
		if !namesIDs {
			c.Attributed = metric.NewShare(0, 0)
		}
		return c
	}
	s.Catches = sum(func(*Attack) bool { return true })
	if r.CleanSeconds > 0 {
		s.PerHour = new(metric.PerHour(s.FalseAlarms, r.CleanSeconds))
	}
	for _, kind := range Kinds(r.Attacks) {
		s.Kinds = append(s.Kinds, Kind{kind, sum(func(a *Attack) bool { return a.Kind == kind })})
	}
	for _, group := range append(attack.Groups(), attack.Other) {
		if c := sum(func(a *Attack) bool { return a.Group == group }); c.Detected.Of > 0 {
			s.Groups = append(s.Groups, Group{group, c})
		}
	}
	return s
}

func (r *Result) missed() []Miss {
	misses := []Miss{}
	if r.Detectors[0].Name != defaultSet {
		return misses
	}
	for k, outcome := range r.Detectors[0].Own.Outcomes {
		miss := Miss{Attack: k}
		for _, d := range r.applicable() {
			if !outcome.Detected && len(d.Combines) == 0 && d.Matched.Outcomes[k].Detected {
				miss.Detectors = append(miss.Detectors, d.Name)
			}
		}
		if len(miss.Detectors) > 0 {
			misses = append(misses, miss)
		}
	}
	return misses
}
