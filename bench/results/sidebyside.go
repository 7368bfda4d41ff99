package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const (
	// fieldRounds gives each kind of forged attack 15 tries, over five vehicles.
	fieldRounds = 3
	// longLie is as long as the attacks and the short window of Gazdag et al.
	longLie = time.Minute
)

// combined has the best of each paper that learns in seconds, but for correlation, which is too often in an alarm.
var combined = [][]string{{"binning", "flow-ocsvm", "mids"}}

// compare runs one study on each vehicle, and pools the results.
func compare(ctx context.Context, read func(context.Context, string) (*corpus.Vehicle, error), names []string, study eval.Study) (all standings, err error) {
	study.Options.Seed = 1
	for _, name := range names {
		log.Printf("testing on %s", name)
		v, err := read(ctx, name)
		if err != nil {
			return all, err
		}
		study.Learn, study.Tests = v.Learn, v.Tests
		if study.Suite.For > 0 {
			study.Tests = withRoom(v.Tests, study.Suite.LeadIn+study.Suite.For)
		}
		if len(study.Tests) == 0 {
			continue
		}
		result, err := runStudy(ctx, study)
		if err != nil {
			return all, fmt.Errorf("%s: %w", name, err)
		}
		all.add(name, result)
	}
	if len(all.vehicles) == 0 {
		return all, errors.New("there is no vehicle to test on")
	}
	return all, nil
}

// runStudy counts the false alarms even of a vehicle into which nothing can be forged.
func runStudy(ctx context.Context, study eval.Study) (*eval.Result, error) {
	result, err := eval.Run(ctx, study)
	if err == nil || ctx.Err() != nil {
		return result, err
	}
	log.Printf("trying again without forging: %v", err)
	study.Tests = slices.Clone(study.Tests)
	for i := range study.Tests {
		study.Tests[i].NoForging = true
	}
	return eval.Run(ctx, study)
}

// withRoom returns the clean tests, or none if no unbroken stretch of them has room for an attack that ends so late.
func withRoom(tests []eval.Test, end time.Duration) []eval.Test {
	const margin = 10 * time.Second
	clean := slices.DeleteFunc(slices.Clone(tests), func(t eval.Test) bool { return len(t.Attacks) > 0 })
	for _, test := range clean {
		bounds := append(test.Restarts(), test.Len())
		for k, next := range bounds[1:] {
			if first := bounds[k]; !test.NoForging && next > first && test.Time(next-1)-test.Time(first) > int64(end+margin) {
				return clean
			}
		}
	}
	return nil
}

func sideBySide(ctx context.Context, field corpus.Corpus) (string, error) {
	all, err := compare(ctx, field.Vehicle, field.Names(), eval.Study{Rounds: fieldRounds, Combine: combined})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf(sideBySideText, fieldRounds, quote("field", all.summary("field corpus")), all.overview(), all.costs(), all.kinds(), all.upsets(), all.misses()), nil
}

func longLies(ctx context.Context, field corpus.Corpus) (string, error) {
	all, err := compare(ctx, field.Vehicle, field.Names(), eval.Study{
		Rounds: fieldRounds, Options: model.Options{Detectors: []string{"correlation", "mids"}},
		Suite: attack.SuiteOptions{Groups: []attack.Group{attack.Content}, LeadIn: longLie, For: longLie},
	})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf(longLiesText, strings.Join(all.vehicles, ", "), all.overview(), all.costs(), all.misses()), nil
}

func wild(ctx context.Context, field corpus.Corpus) (string, error) {
	vehicles := wildBeside(field)
	all, err := compare(ctx, vehicles.vehicle, vehicles.names(), eval.Study{Rounds: 1, Combine: combined})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf(wildText, len(all.vehicles), quote("wild", all.summary("wild corpus")), all.overview(), all.costs(), all.upsets(), all.misses()), nil
}

const sideBySideText = `Each vehicle of the field corpus is one run of ` + "`eval`" + `: it learns from that vehicle's learning logs, and is tested on its
real attacks, its clean logs, and %d rounds of the standard suite forged into its clean drives. ROAD counts as four
vehicles, one for each fold. The forger picks any regular message, and any signal that moves.

The default set was tuned on these captures, so the confidence interval of its false alarms says nothing about another vehicle.
It catches less here than in the section above. This forger also picks slow messages and minor signals, repeats a frame unchanged
where the scorer alters it, and tries small lies and unknown IDs.

%s
"matched" is the lowest threshold at which a detector gives no more false alarms than the default set, chosen with hindsight
for each vehicle and message. "own" is the threshold that ` + "`detect`" + ` uses, which is not always the paper's:

| detector | its own threshold |
|---|---|
| mean, binning, gaussian, kde, correlation | As published |
| flow-ttest | The highest score in learning. The paper sets none. |
| flow-ocsvm | The machine's boundary at ν = 0.01. The paper sets none. |
| mids | The published γ and Γ, with κ raised until learning gives no alarm, and without the windows in which a pair hardly moves |

Ranges are 95%% confidence intervals, and delays are medians. Any alert in time counts as detected, so a detector that cries
wolf is often right by chance: read "right ID" beside it. These attacks last seconds, and may come in the first minute, in
which ` + "`correlation`" + ` judges nothing; [the next section](#lies-of-a-minute) suits it better.

%s
A detector has no figures for a vehicle with less learning data than it needs.

%s
### Detected by kind of attack, at matched thresholds

%s
%s

%s`

const longLiesText = `The attacks of Gazdag et al. last a minute. Here each lie of the standard suite does too, and begins after at least a minute
of honest driving, so that the short window of ` + "`correlation`" + ` is full. They are forged into the vehicles that have so long a clean drive: %s.
Where a learning drive has no room for the long window, the short one judges alone. While a false alarm is open,
a detector can raise no new alert on that message.

%s
%s
%s`

const wildText = `The same comparison, with one round of the suite, on the %d wild vehicles. Their captures have no real attacks. Each learns from the
first half of its captures, or about ten minutes of them, and is tested on the rest. Most have a minute or two in all, often at a
standstill, so this shows what is caught after very little learning. The default set was tuned on these captures too, including
those that were first held out. A short clean test also lets a matched threshold fall far, which favours the papers' detectors.

%s
%s
%s
%s

%s`
