package main

import (
	"context"
	"fmt"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// networkRounds keeps the slowest network to about a minute.
const networkRounds = 4

func networks(ctx context.Context, field corpus.Corpus) (string, error) {
	var five, indra standings
	for i, subject := range trained.Trial {
		v, err := field.Unattacked(ctx, subject.Vehicle)
		if err != nil {
			return "", err
		}
		m, err := trained.Model(ctx, v, subject.IDs, "indra", trained.Full)
		if err != nil {
			return "", err
		}
		if err := indra.addLies(ctx, v, subject.IDs, m); err != nil {
			return "", err
		}
		if i > 0 {
			continue
		}
		rivals, err := trained.Rivals(ctx, v)
		if err != nil {
			return "", err
		}
		if err := five.addLies(ctx, v, []can.ID{trained.Wheels}, rivals...); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf(networksText, networkRounds, trained.Wheels, five.overview(), five.upsets(), five.misses(), indra.overview(), indra.costs(), indra.misses()), nil
}

// addLies forges only values, and only into messages that the networks watch.
func (all *standings) addLies(ctx context.Context, v *corpus.Vehicle, targets []can.ID, networks ...*model.Model) error {
	result, err := eval.Run(ctx, eval.Study{
		Learn: v.Learn, Tests: v.Tests, Guests: networks, Rounds: networkRounds, Targets: targets,
		Suite:   attack.SuiteOptions{Groups: []attack.Group{attack.Content, attack.Small}},
		Options: model.Options{Detectors: []string{"default"}, Seed: 1},
	})
	if err == nil {
		all.add(v.Name, result)
	}
	return err
}

const networksText = `A network takes minutes to train for each message, so five are compared on one: %d rounds of the standard suite's lies on the
Giulia's wheel speeds (%v). They are the models of the INDRA experiment below. Each watches at most three messages, and can
raise false alarms only on those; the default set watches the whole bus. The clean driving lasts under a minute, so it says
little about false alarms.

"own" is not the published threshold, which flags honest frames many times a minute. It is [our rule for
incidents](papers/kukkala.md#from-flags-to-incidents): four times the worst lasting error in learning, held for 0.4 s.
That rule was shaped on the Giulia and the Impala.

%s
%s

%s

### INDRA on six messages

The same lies on the Giulia's steering (0DE), wheel speeds (0EE) and torque (100), and on the Impala's wheel speeds (348, 34A) and speed (3E9).

%s
%s
%s`
