package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// fieldRounds gives each kind of forged attack 15 tries, over five vehicles.
const fieldRounds = 3

func sideBySide(ctx context.Context, field corpus.Corpus) (string, error) {
	var all standings
	for _, name := range field.Names() {
		v, err := field.Vehicle(ctx, name)
		if err != nil {
			return "", err
		}
		result, err := eval.Run(ctx, eval.Study{Learn: v.Learn, Tests: v.Tests, Rounds: fieldRounds, Options: model.Options{Seed: 1}})
		if err != nil {
			return "", fmt.Errorf("%s: %w", name, err)
		}
		all.add(name, result)
	}
	return fmt.Sprintf(sideBySideText, fieldRounds, all.overview(), all.costs(), all.kinds(), all.upsets()), nil
}

// standings pools the results of several vehicles. The default set comes first.
type standings []*standing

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
}

func (all *standings) add(vehicle string, r *eval.Result) {
	for i, d := range r.Detectors {
		if i == len(*all) {
			*all = append(*all, &standing{name: d.Name})
		}
		if !d.Applicable {
			continue
		}
		s := (*all)[i]
		s.vehicles, s.attacks = s.vehicles+1, append(s.attacks, r.Attacks...)
		s.own, s.matched = append(s.own, d.Own.Outcomes...), append(s.matched, d.Matched.Outcomes...)
		s.yardstick = append(s.yardstick, r.Detectors[0].Own.Outcomes...)
		s.ownAlarms, s.matchedAlarms = s.ownAlarms+d.Own.FalseAlarms, s.matchedAlarms+d.Matched.FalseAlarms
		s.clean, s.alarmed = s.clean+r.CleanSeconds, s.alarmed+d.Own.Alarmed*r.CleanSeconds
		s.bytes += d.ModelBytes
		for k, outcome := range d.Matched.Outcomes {
			if a := &r.Attacks[k]; outcome.Detected && !r.Detectors[0].Own.Outcomes[k].Detected {
				log.Printf("%s, %s: %s alone detects %s on %v %s at %.3f", vehicle, a.Log, d.Name, a.Kind, a.ID, a.Signal, float64(a.Start)/1e9)
			}
		}
	}
}

func anyAttack(*eval.Attack) bool    { return true }
func realAttack(a *eval.Attack) bool { return !a.Forged }

func forgedContent(a *eval.Attack) bool {
	kind, _ := attack.KindOf(a.Kind)
	return a.Forged && kind.Family == attack.Changes
}

func forgedTiming(a *eval.Attack) bool { return a.Forged && !forgedContent(a) }

func (s *standing) detected(outcomes []eval.Outcome, counts func(*eval.Attack) bool) metric.Share {
	return eval.Sum(s.attacks, outcomes, counts).Detected
}

func fraction(s metric.Share) string {
	if s.Of == 0 {
		return "n/a"
	}
	return fmt.Sprintf("%d/%d", s.Count, s.Of)
}

func (all standings) overview() string {
	g := grid.Grid{{"detector", "threshold", "detected", "default set, same attacks", "real", "forged timing", "forged content", "right ID", "delay", "false alarms", "per hour"}}
	for i, s := range all {
		add := func(name, threshold string, outcomes []eval.Outcome, alarms int) {
			sum := eval.Sum(s.attacks, outcomes, anyAttack)
			g.Add(name, threshold, eval.ShareText(sum.Detected), fraction(s.detected(s.yardstick, anyAttack)),
				fraction(s.detected(outcomes, realAttack)), fraction(s.detected(outcomes, forgedTiming)), fraction(s.detected(outcomes, forgedContent)),
				fraction(sum.Attributed), eval.DelayText(sum.MedianDelay), words.Int(alarms), eval.RateText(new(metric.PerHour(alarms, s.clean))))
		}
		if s.vehicles == 0 {
			g.Add(slices.Concat([]string{s.name, "not applicable"}, make([]string, len(g[0])-2))...)
			continue
		}
		if add(s.name, "own", s.own, s.ownAlarms); i > 0 {
			add("", "matched", s.matched, s.matchedAlarms)
		}
	}
	return g.Markdown()
}

func (all standings) applicable() standings {
	return slices.DeleteFunc(slices.Clone(all), func(s *standing) bool { return s.vehicles == 0 })
}

func (all standings) costs() string {
	g := grid.Grid{{"detector", "applies to", "clean minutes", "of them in a false alarm", "mean model size"}}
	for _, s := range all.applicable() {
		g.Add(s.name, fmt.Sprintf("%d/%d", s.vehicles, all[0].vehicles), words.Number(s.clean/60), fmt.Sprintf("%.0f%%", 100*s.alarmed/s.clean),
			words.Number(float64(s.bytes/s.vehicles)/1000)+" kB")
	}
	return g.Markdown()
}

func ofKind(kind string) func(*eval.Attack) bool {
	return func(a *eval.Attack) bool { return a.Kind == kind }
}

func (all standings) kinds() string {
	g := grid.Grid{{"attack"}}
	for _, s := range all.applicable() {
		g[0] = append(g[0], s.name)
	}
	for _, kind := range eval.Kinds(all[0].attacks) {
		row := []string{kind}
		for _, s := range all.applicable() {
			row = append(row, fraction(s.detected(s.matched, ofKind(kind))))
		}
		g.Add(row...)
	}
	return g.Markdown()
}

// upsets says where a paper's detector does better than the default set.
func (all standings) upsets() string {
	var wins []string
	for _, s := range all[1:] {
		for _, kind := range eval.Kinds(s.attacks) {
			if theirs, ours := s.detected(s.matched, ofKind(kind)), s.detected(s.yardstick, ofKind(kind)); theirs.Count > ours.Count {
				wins = append(wins, fmt.Sprintf("`%s` on %s (%d against %d of %d)", s.name, kind, theirs.Count, ours.Count, ours.Of))
			}
		}
	}
	if len(wins) == 0 {
		return "At matched thresholds, no detector is ahead of the default set on any kind of attack."
	}
	return "At matched thresholds, these are ahead of the default set: " + strings.Join(wins, "; ") + "."
}

const sideBySideText = `Each vehicle of the corpus is one run of ` + "`eval`" + `: it learns from that vehicle's learning logs, and is tested on its
real attacks, its clean logs, and %d rounds of the standard suite forged into its clean drives. ROAD counts as four
vehicles, one for each fold. The forger picks any regular message, and any signal that moves.

"own" is a detector's threshold as published. "matched" is the lowest at which it gives no more false alarms than
the default set, chosen with hindsight for each vehicle. Ranges are 95%% confidence intervals, and delays are medians.
Any alert in time counts as detected, so a detector that cries wolf is often right by chance: read "right ID" beside it.

%s
A detector has no figures for a vehicle with less learning data than it needs.

%s
### Detected by kind of attack, at matched thresholds

%s
%s`
