package eval

import (
	"slices"
	"sort"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// operatingPoint is a way to get alerts from a detector, and the verdict on each log that it gives.
type operatingPoint struct {
	// threshold is nil for the detector's own alerts.
	threshold *float32
	// highest has each message's highest score in clean time.
	highest  map[messageKey]float32
	verdicts []Verdict
}

// matchPoint finds the most sensitive point with at most that many false alarms.
func matchPoint(tests []Test, replays []*Replay, allowed int, outside bool) *operatingPoint {
	p := &operatingPoint{threshold: matchThreshold(tests, replays, allowed), highest: map[messageKey]float32{}}
	if p.threshold == nil && outside {
		p.threshold = new(float32(metric.Unscored)) // it scores suspect frames only, so any score is an alert
	}
	for i, replay := range replays {
		clean := tests[i].cleanTime()
		highest := slices.Repeat([]float32{metric.Unscored}, len(replay.subjects))
		for _, mark := range replay.Marks {
			if mark.Message >= 0 && mark.Value > highest[mark.Message] && clean(mark.Time) {
				highest[mark.Message] = mark.Value
			}
		}
		for k, value := range highest {
			if before, seen := p.highest[replay.subjects[k]]; value > metric.Unscored && (!seen || value > before) {
				p.highest[replay.subjects[k]] = value
			}
		}
	}
	return p
}

// alerts returns those above the threshold. The default set has a limit for each
// message, so here a message is also held to its own highest clean score. Among
// so many limits one is soon passed by chance, so such an alert must name the attacked ID.
func (p *operatingPoint) alerts(test *Test, replay *Replay) []incident.Incident {
	if p.threshold == nil {
		return replay.Alerts
	}
	alerts := replay.AlertsAbove(*p.threshold)
	if len(test.Attacks) == 0 || len(p.highest) == 0 {
		return alerts
	}
	limits := slices.Repeat([]float32{*p.threshold}, len(replay.subjects))
	for k, key := range replay.subjects {
		if highest, seen := p.highest[key]; seen {
			limits[k] = min(limits[k], highest)
		}
	}
	timeline := attackfile.NewTimeline(test.Attacks)
	for _, alert := range replay.alertsOn(func(m Mark) bool { return m.Message >= 0 && m.Value > limits[m.Message] }) {
		if test.blames(&alert, timeline) {
			alerts = append(alerts, alert)
		}
	}
	return alerts
}

func (p *operatingPoint) judge(place int, test *Test, replay *Replay, original *int) {
	alerts := p.alerts(test, replay)
	if original != nil {
		alerts = without(alerts, p.verdicts[*original].FalseAlarms)
	}
	p.verdicts[place] = test.Judge(alerts)
}

func (p *operatingPoint) detected() (count int) {
	for _, v := range p.verdicts {
		for _, outcome := range v.Outcomes {
			if outcome.Detected {
				count++
			}
		}
	}
	return count
}

// falseAlarms counts those in the first logs.
func (p *operatingPoint) falseAlarms(logs int) (count int) {
	for _, v := range p.verdicts[:logs] {
		count += len(v.FalseAlarms)
	}
	return count
}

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
