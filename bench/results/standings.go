package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/words"
)

// standings pools the results of several vehicles.
type standings struct {
	vehicles []string
	// rows has the default set first.
	rows []*standing
	// missed has a line for each attack that a rival caught and the default set did not.
	missed grid.Grid
}

// standing is one detector on the vehicles to which it applies.
type standing struct {
	name     string
	vehicles int
	attacks  []eval.Attack
	// yardstick has the default set's outcomes on the same attacks.
	own, matched, yardstick  []eval.Outcome
	ownAlarms, matchedAlarms int
	clean, alarmed           float64
	bytes                    int
	namesIDs                 bool
}

func (all *standings) add(vehicle string, r *eval.Result) {
	all.vehicles = append(all.vehicles, vehicle)
	for i, d := range r.Detectors {
		if i == len(all.rows) {
			all.rows = append(all.rows, &standing{name: d.Name})
		}
		if d.Applicable {
			all.rows[i].add(r, &d)
		}
	}
	for _, miss := range r.Missed {
		a := &r.Attacks[miss.Attack]
		target := a.Signal
		if a.ID != nil {
			target = strings.TrimSpace(a.ID.String() + " " + target)
		}
		all.missed.Add(vehicle, a.Log, a.Kind, target, strings.Join(miss.Detectors, ", "))
	}
}

func (s *standing) add(r *eval.Result, d *eval.Detector) {
	s.vehicles++
	s.attacks = append(s.attacks, r.Attacks...)
	s.own = append(s.own, d.Own.Outcomes...)
	s.matched = append(s.matched, d.Matched.Outcomes...)
	s.yardstick = append(s.yardstick, r.Detectors[0].Own.Outcomes...)
	s.ownAlarms += d.Own.FalseAlarms
	s.matchedAlarms += d.Matched.FalseAlarms
	s.clean += r.CleanSeconds
	s.alarmed += d.Own.Alarmed * r.CleanSeconds
	s.bytes += d.ModelBytes
	s.namesIDs = s.namesIDs || d.Own.Attributed.Of > 0
}

func anyAttack(*eval.Attack) bool { return true }

// column is some of the attacks.
type column struct {
	title string
	takes func(*eval.Attack) bool
}

// columns leaves out those that would be empty.
func (all *standings) columns() []column {
	forged := func(group attack.Group) func(*eval.Attack) bool {
		return func(a *eval.Attack) bool { return a.Forged && attack.GroupOf(a.Kind) == group }
	}
	return slices.DeleteFunc([]column{
		{"real", func(a *eval.Attack) bool { return !a.Forged }},
		{"timing", forged(attack.Timing)}, {"lies", forged(attack.Content)}, {"small lies", forged(attack.Small)},
		{"takeover", forged(attack.Takeover)}, {"new ID", forged(attack.NewID)},
	}, func(c column) bool { return all.rows[0].detected(all.rows[0].own, c.takes).Of == 0 })
}

func (s *standing) detected(outcomes []eval.Outcome, counts func(*eval.Attack) bool) metric.Share {
	return eval.Sum(s.attacks, outcomes, counts).Detected
}

func fraction(s metric.Share) string {
	if s.Of == 0 {
		return "n/a"
	}
	return fmt.Sprintf("%d/%d", s.Count, s.Of)
}

func (all *standings) overview() string {
	columns, heading := all.columns(), []string{"detector", "threshold", "detected", "default set, same attacks"}
	for _, c := range columns {
		heading = append(heading, c.title)
	}
	g := grid.Grid{append(heading, "right ID", "delay", "false alarms", "per hour")}
	for i, s := range all.rows {
		if s.vehicles == 0 {
			g.Add(slices.Concat([]string{s.name, "not applicable"}, make([]string, len(g[0])-2))...)
			continue
		}
		g.Add(append([]string{s.name, "own"}, s.cells(columns, s.own, s.ownAlarms)...)...)
		if i > 0 {
			g.Add(append([]string{"", "matched"}, s.cells(columns, s.matched, s.matchedAlarms)...)...)
		}
	}
	return g.Markdown()
}

func (s *standing) cells(columns []column, outcomes []eval.Outcome, alarms int) []string {
	sum := eval.Sum(s.attacks, outcomes, anyAttack)
	if !s.namesIDs {
		sum.Attributed = metric.Share{}
	}
	cells := []string{eval.ShareText(sum.Detected), fraction(s.detected(s.yardstick, anyAttack))}
	for _, c := range columns {
		cells = append(cells, fraction(s.detected(outcomes, c.takes)))
	}
	return append(cells, fraction(sum.Attributed), eval.DelayText(sum.MedianDelay), words.Int(alarms), eval.RateText(new(metric.PerHour(alarms, s.clean))))
}

func (all *standings) applicable() []*standing {
	return slices.DeleteFunc(slices.Clone(all.rows), func(s *standing) bool { return s.vehicles == 0 })
}

func (all *standings) costs() string {
	g := grid.Grid{{"detector", "applies to", "clean minutes", "of them in a false alarm", "mean model size"}}
	for _, s := range all.applicable() {
		g.Add(s.name, fmt.Sprintf("%d/%d", s.vehicles, all.rows[0].vehicles), words.Number(s.clean/60), fmt.Sprintf("%.0f%%", 100*s.alarmed/s.clean),
			words.Number(float64(s.bytes/s.vehicles)/1000)+" kB")
	}
	return g.Markdown()
}

func ofKind(kind string) func(*eval.Attack) bool {
	return func(a *eval.Attack) bool { return a.Kind == kind }
}

func (all *standings) kinds() string {
	g := grid.Grid{{"attack"}}
	for _, s := range all.applicable() {
		g[0] = append(g[0], s.name)
	}
	for _, kind := range eval.Kinds(all.rows[0].attacks) {
		row := []string{kind}
		for _, s := range all.applicable() {
			row = append(row, fraction(s.detected(s.matched, ofKind(kind))))
		}
		g.Add(row...)
	}
	return g.Markdown()
}

// upsets lists the kinds of attack on which a paper's detector does better than the default set.
func (all *standings) upsets() string {
	g := grid.Grid{{"attack", "furthest ahead", "it detects", "the default set detects"}}
	for _, kind := range eval.Kinds(all.rows[0].attacks) {
		theirs := func(s *standing) metric.Share { return s.detected(s.matched, ofKind(kind)) }
		ours := func(s *standing) metric.Share { return s.detected(s.yardstick, ofKind(kind)) }
		lead := func(s *standing) int { return theirs(s).Count - ours(s).Count }
		best := slices.MaxFunc(all.rows[1:], func(a, b *standing) int { return lead(a) - lead(b) })
		if lead(best) > 0 {
			g.Add(kind, best.name, fraction(theirs(best)), fraction(ours(best)))
		}
	}
	if len(g) == 1 {
		return "At matched thresholds, no detector catches more of any kind of attack than the default set."
	}
	return "At matched thresholds, a paper's detector is ahead of the default set on these kinds:\n\n" + strings.TrimSpace(g.Markdown())
}

// summary sets the default set beside the rival that detects most.
func (all *standings) summary(corpus string) string {
	ours := all.rows[0]
	count := func(s *standing) int { return s.detected(s.matched, anyAttack).Count }
	best := slices.MaxFunc(all.rows[1:], func(a, b *standing) int { return count(a) - count(b) })
	return fmt.Sprintf("On the %s, the default set detects %d of %d attacks, with %s. The papers' best entry is `%s`.\n"+
		"At its own thresholds it detects %d, with %s. At thresholds chosen with hindsight to be as quiet as the default set, it detects %d.",
		corpus, ours.detected(ours.own, anyAttack).Count, len(ours.attacks), words.Count(ours.ownAlarms, "false alarm"), best.name,
		best.detected(best.own, anyAttack).Count, words.Count(best.ownAlarms, "false alarm"), count(best))
}

func (all *standings) misses() string {
	const heading = "### Attacks that a paper's detector catches and the default set misses\n\n"
	if len(all.missed) == 0 {
		return heading + "There is none at matched thresholds."
	}
	g := append(grid.Grid{{"vehicle", "log", "attack", "target", "caught at a matched threshold by"}}, all.missed...)
	return fmt.Sprintf("%s<details><summary>%s</summary>\n\n%s\n</details>", heading, words.Count(len(all.missed), "attack"), g.Markdown())
}
