package eval

import (
	"cmp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// allowances returns each number of false alarms that a detector is held to.
func (e *evaluation) allowances(name string) []int {
	if name == defaultSet {
		return nil
	}
	all := []int{e.allowed}
	for _, members := range e.Combine {
		if k := slices.Index(members, name); k >= 0 {
			all = append(all, e.share(members, k))
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// share is what member k of a combination may use of the default set's false
// alarms, so that the combination as a whole gives no more.
func (e *evaluation) share(members []string, k int) int {
	if slices.Contains(members, defaultSet) {
		return 0
	}
	return (e.allowed + len(members) - 1 - k) / len(members)
}

// combine returns the row of some detectors side by side: an alert of any is an alert.
func (e *evaluation) combine(members []string) Detector {
	row := Detector{Name: strings.Join(members, "+"), Combines: members}
	var own, matched []*operatingPoint
	namesIDs := false
	for k, name := range members {
		t := e.trials[name]
		if !t.row.Applicable {
			continue
		}
		own = append(own, t.ownPoint())
		matched = append(matched, t.bestPoint(e.share(members, k)))
		namesIDs = namesIDs || t.namesIDs
		row.ModelBytes += t.row.ModelBytes
		row.LearnSeconds += t.row.LearnSeconds
	}
	if len(own) > 0 {
		row.Applicable = true
		row.Own, row.Matched = e.summarise(unite(own), namesIDs), e.summarise(unite(matched), namesIDs)
	}
	return row
}

func unite(points []*operatingPoint) *operatingPoint {
	united := &operatingPoint{}
	for place, first := range points[0].verdicts {
		v := Verdict{Outcomes: make([]Outcome, len(first.Outcomes))}
		for _, point := range points {
			v.add(&point.verdicts[place])
		}
		slices.SortStableFunc(v.FalseAlarms, func(a, b incident.Incident) int { return cmp.Compare(a.Raised, b.Raised) })
		united.verdicts = append(united.verdicts, v)
	}
	return united
}

// add takes in another detector's verdict on the same log. Two false alarms
// about one message at one time count once, as they would be one incident.
func (v *Verdict) add(other *Verdict) {
	for k, theirs := range other.Outcomes {
		ours := &v.Outcomes[k]
		if theirs.Detected && (!ours.Detected || *theirs.Delay < *ours.Delay) {
			ours.Detected, ours.Delay = true, theirs.Delay
		}
		ours.Attributed = ours.Attributed || theirs.Attributed
	}
	earlier := len(v.FalseAlarms)
	for _, b := range other.FalseAlarms {
		k := slices.IndexFunc(v.FalseAlarms[:earlier], func(a incident.Incident) bool {
			return a.Raised <= b.End && b.Raised <= a.End && a.Bus == b.Bus && slices.Equal(a.IDs[:min(len(a.IDs), 1)], b.IDs[:min(len(b.IDs), 1)])
		})
		if k < 0 {
			v.FalseAlarms = append(v.FalseAlarms, b)
			continue
		}
		a := &v.FalseAlarms[k]
		a.Raised, a.End = min(a.Raised, b.Raised), max(a.End, b.End)
	}
}
