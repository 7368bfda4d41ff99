package eval

import (
	"cmp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// An alert is in time before the attack ends, or this soon after it began.
	promptly = incident.Time(1500 * time.Millisecond)
	// Data sets round the start of an attack.
	rounding = incident.Time(time.Millisecond)
	// After an attack a vehicle reacts and windows drain, so an alert there is
	// not false, unless it is still open much later.
	aftermath = incident.Time(5 * time.Second)
	lingering = incident.Time(10 * time.Second)
	// An alert of a forged copy is that of the original if it comes within a tick or two of it.
	coincidence = incident.Time(20 * time.Millisecond)
)

// Test is a log to be judged.
type Test struct {
	*tape.Tape
	// Until, unless nil, is when the log can no longer be trusted to be clean.
	Until *int64
	// NoForging keeps the standard suite out of a clean log.
	NoForging bool

	// whole is the log as it was given, or nil for a forged copy. The test begins
	// at its frame first, and part ends the file name of a test that is not all of it.
	whole *tape.Tape
	first int
	part  string
	// file is the name under which it is exported and scored. givenFile is that
	// of the whole log, unless another has it too.
	file, givenFile string
}

// Verdict is what a detector's alerts on one log amount to.
type Verdict struct {
	// Outcomes is indexed like the log's attacks.
	Outcomes    []Outcome
	FalseAlarms []incident.Incident
}

// Judge holds the alerts among some closed incidents against the truth.
func (t *Test) Judge(incidents []incident.Incident) Verdict {
	alerts := slices.DeleteFunc(slices.Clone(incidents), func(in incident.Incident) bool { return in.Severity != detector.Alert })
	slices.SortStableFunc(alerts, func(a, b incident.Incident) int { return cmp.Compare(a.Raised, b.Raised) })
	v := Verdict{Outcomes: make([]Outcome, len(t.Attacks))}
	clean, timeline := t.cleanTime(), attackfile.NewTimeline(t.Attacks)
	for i := range alerts {
		alert := &alerts[i]
		if clean(int64(alert.Raised)) || t.outlasts(alert, timeline) {
			v.FalseAlarms = append(v.FalseAlarms, *alert)
		}
		// Of attacks that run together, an alert belongs to those that it names, if it names any.
		first, past := timeline.Around(int64(alert.Raised-promptly), int64(alert.Raised+rounding))
		specific := slices.ContainsFunc(t.Attacks[first:max(first, past)], func(a tape.Attack) bool { return inTime(&a, alert) && rank(&a, alert) >= 0 })
		for k := first; k < past; k++ {
			a, outcome := &t.Attacks[k], &v.Outcomes[k]
			if !inTime(a, alert) || specific && a.ID != nil && rank(a, alert) < 0 {
				continue
			}
			if !outcome.Detected {
				outcome.Detected, outcome.Delay = true, new(time.Duration(max(alert.Raised-a.Start, 0)).Seconds())
			}
			outcome.Attributed = outcome.Attributed || rank(a, alert) == 0
		}
	}
	return v
}

func inTime(a *tape.Attack, alert *incident.Incident) bool {
	return a.Start-rounding <= alert.Raised && alert.Raised <= max(a.End, a.Start+promptly)
}

// rank returns the best place of an attacked ID among an alert's suspects, or -1.
func rank(a *tape.Attack, alert *incident.Incident) int {
	if a.ID == nil {
		return -1
	}
	return slices.IndexFunc(alert.IDs, func(id can.ID) bool { return a.Aims(alert.Bus, id) })
}

// blames reports whether an alert is in time for an attack, names its ID first, and ends with it.
func (t *Test) blames(alert *incident.Incident, timeline attackfile.Timeline) bool {
	first, past := timeline.Around(int64(alert.Raised-promptly), int64(alert.Raised+rounding))
	named := func(a tape.Attack) bool { return inTime(&a, alert) && rank(&a, alert) == 0 }
	return slices.ContainsFunc(t.Attacks[first:max(first, past)], named) && !t.outlasts(alert, timeline)
}

func (t *Test) trusted(time int64) bool { return t.Until == nil || time <= *t.Until }

// cleanTime returns the test of whether an alert at some time would be false.
func (t *Test) cleanTime() func(time int64) bool {
	timeline := attackfile.NewTimeline(t.Attacks)
	return func(time int64) bool {
		return t.trusted(time) && !timeline.Touches(time-int64(aftermath), time+int64(rounding))
	}
}

// outlasts reports whether an alert is still open long after every attack that has begun.
func (t *Test) outlasts(alert *incident.Incident, timeline attackfile.Timeline) bool {
	return t.trusted(int64(alert.End)) && !timeline.Touches(int64(alert.End-lingering), int64(max(alert.End, alert.Raised)+rounding))
}

// seconds returns how long the log is, and how much of that is clean.
func (t *Test) seconds() (all, clean float64) {
	var covered, honest int64
	isClean := t.cleanTime()
	for i, latest := 0, t.Start(); i < t.Len(); i++ {
		now := t.Time(i)
		if trainset.Jumped(now, latest, now) {
			latest = now
		} else if now > latest {
			covered += now - latest
			if isClean(now) {
				honest += now - latest
			}
			latest = now
		}
	}
	return float64(covered) / 1e9, float64(honest) / 1e9
}

// alarmedSeconds returns the clean time that some alerts, in the order of their raising, cover together.
func (t *Test) alarmedSeconds(alerts []incident.Incident) float64 {
	var covered int64
	now, clean := int64(detector.Never), t.cleanTime()
	for i := range alerts {
		for now = max(now, int64(alerts[i].Raised)); now < int64(alerts[i].End); now += detector.TickInterval {
			if clean(now) {
				covered += detector.TickInterval
			}
		}
	}
	return time.Duration(covered).Seconds()
}

// without drops from a forged copy's alerts those that the original gave as
// well. A false alarm that happens to fall into an attack is no catch.
func without(alerts, original []incident.Incident) []incident.Incident {
	return slices.DeleteFunc(slices.Clone(alerts), func(a incident.Incident) bool {
		return slices.ContainsFunc(original, func(b incident.Incident) bool {
			return max(a.Raised-b.Raised, b.Raised-a.Raised) <= coincidence && (len(a.IDs) == 0 || slices.Contains(b.IDs, a.IDs[0]))
		})
	})
}
