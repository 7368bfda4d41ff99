package main

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const trialRounds = 8

// The contenders, in the order of the columns.
const (
	windowed = iota
	streaming
	defaultSet
	contenders
)

// catches counts attacks, and those that each contender and each pairing caught.
type catches struct {
	attacks int
	caught  [contenders]int
	// added counts what INDRA caught and the default set did not.
	added [defaultSet]int
}

// trial is INDRA beside the default set on one vehicle.
type trial struct {
	ids    []can.ID
	models [contenders]*model.Model
	// rows is keyed by the row: the attacked ID and the family of attack.
	rows        map[string]*catches
	falseAlarms [contenders]int
}

// trials trains INDRA to its early stop on a few messages, forges the standard
// suite into them, and counts what it catches alone and adds to the default set.
func trials(ctx context.Context, field corpus.Corpus, report *report) error {
	for _, subject := range trained.Trial {
		v, err := field.Vehicle(ctx, subject.Vehicle)
		if err != nil {
			return err
		}
		t := &trial{ids: subject.IDs, rows: map[string]*catches{}}
		if err := t.learn(ctx, v); err != nil {
			return err
		}
		if err := t.run(ctx, v); err != nil {
			return err
		}
		t.print(v, report)
	}
	return nil
}

func (t *trial) learn(ctx context.Context, v *corpus.Vehicle) error {
	set, err := eval.Record(v.Learn...)
	if err != nil {
		return err
	}
	if t.models[windowed], err = trained.Model(ctx, v, t.ids, "indra"); err != nil {
		return err
	}
	if t.models[streaming], err = trained.Streaming(ctx, v, t.models[windowed]); err != nil {
		return err
	}
	t.models[defaultSet], err = model.Learn(ctx, set, model.Options{Seed: 1})
	return err
}

func (t *trial) run(ctx context.Context, v *corpus.Vehicle) error {
	var hosts []*attack.Host
	var hostTests []eval.Test
	for _, test := range v.Tests {
		if err := t.judge(ctx, test, false); err != nil {
			return err
		}
		if len(test.Attacks) == 0 && !test.NoForging {
			hosts, hostTests = append(hosts, attack.Survey(test.Tape, attack.Options{Only: t.ids})), append(hostTests, test)
		}
	}
	copies, _ := attack.SuiteOptions{Groups: []attack.Group{attack.Timing, attack.Content}}.Plan(hosts, trialRounds, 1)
	for _, c := range copies {
		forged, err := c.Forge()
		if err != nil {
			return err
		}
		if err := t.judge(ctx, eval.Test{Tape: forged, Until: hostTests[c.Host].Until}, true); err != nil {
			return err
		}
	}
	return nil
}

// judge counts the attacks on the chosen messages, and the false alarms of every log.
func (t *trial) judge(ctx context.Context, test eval.Test, forged bool) error {
	var verdicts [contenders]eval.Verdict
	for i, m := range t.models {
		replay, err := eval.Play(ctx, m, test.Tape, nil)
		if err != nil {
			return err
		}
		verdicts[i] = test.Judge(replay.Alerts)
		t.falseAlarms[i] += len(verdicts[i].FalseAlarms)
	}
	for k, a := range test.Attacks {
		if a.ID == nil || !slices.Contains(t.ids, *a.ID) {
			continue
		}
		for _, row := range []string{rowOf(&a, forged), "all"} {
			if t.rows[row] == nil {
				t.rows[row] = &catches{}
			}
			t.rows[row].add(&verdicts, k)
		}
	}
	return nil
}

func rowOf(a *tape.Attack, forged bool) string {
	kind, _ := attack.KindOf(a.Kind)
	switch {
	case !forged:
		return "recorded on the vehicle"
	case kind.Family == attack.Changes:
		return "values changed in " + a.ID.String()
	}
	return "frames added or removed"
}

func (t *catches) add(verdicts *[contenders]eval.Verdict, attack int) {
	t.attacks++
	for i, verdict := range verdicts {
		if !verdict.Outcomes[attack].Attributed {
			continue
		}
		t.caught[i]++
		if !verdicts[defaultSet].Outcomes[attack].Attributed {
			t.added[i]++
		}
	}
}

func (t *trial) print(v *corpus.Vehicle, report *report) {
	m := t.models[windowed]
	report.heading(v.Name+": training", "ID\tsignals\tsteps\tepochs\tloss\tended by")
	for _, u := range trained.Networks(m).Units {
		report.row(u.Finished, fmt.Sprintf("%s\t%d\t%d\t%d\t%.1e\t%s", u.IDs(m.Catalog)[0], len(u.Members[0].Signals), u.Steps, u.Epochs, u.Loss,
			trained.Ending(trained.Networks(m), u)))
	}
	report.heading(v.Name+": attacks caught, with the right ID", "attack\tcount\tindra\tin stream mode\tdefault set\tindra adds\tstream adds")
	for _, row := range slices.Sorted(maps.Keys(t.rows)) {
		c := t.rows[row]
		report.row(true, fmt.Sprintf("%s\t%d\t%d\t%d\t%d\t%d\t%d", row, c.attacks, c.caught[windowed], c.caught[streaming], c.caught[defaultSet], c.added[windowed], c.added[streaming]))
	}
	f := t.falseAlarms
	report.row(f[windowed]+f[streaming] == 0, fmt.Sprintf("false alarms, in all logs and copies\t\t%d\t%d\t%d\t\t", f[windowed], f[streaming], f[defaultSet]))
}
