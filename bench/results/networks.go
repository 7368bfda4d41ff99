package main

import (
	"context"
	"fmt"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// networkRounds keeps the slowest network to about a minute.
const networkRounds = 2

func networks(ctx context.Context, field corpus.Corpus) (string, error) {
	v, err := field.Unattacked(ctx, "giulia")
	if err != nil {
		return "", err
	}
	rivals, err := trained.Rivals(ctx, v)
	if err != nil {
		return "", err
	}
	result, err := eval.Run(ctx, eval.Study{
		Learn: v.Learn, Tests: v.Tests, Guests: rivals, Rounds: networkRounds, Targets: []can.ID{trained.Wheels},
		Options: model.Options{Detectors: []string{"default"}, Seed: 1},
	})
	if err != nil {
		return "", err
	}
	var all standings
	all.add(v.Name, result)
	return fmt.Sprintf(networksText, networkRounds, trained.Wheels, all.overview(), all.kinds(), all.upsets(), all.misses()), nil
}

const networksText = `A network takes minutes to train for each message, so five are compared on one: %d rounds of the standard suite on the
Giulia's wheel speeds (%v). They are the models of the INDRA experiment below. Each watches at most three messages, and can
raise false alarms only on those; the default set watches the whole bus. Floods, fuzzing and diagnostics use other IDs,
which the networks are not given. The clean driving lasts under a minute, so it says little about false alarms.

"own" is not the published threshold, which flags honest frames many times a minute. It is [our rule for
incidents](papers/kukkala.md#from-flags-to-incidents): four times the worst lasting error in learning, held for 0.4 s.

%s
Detected by kind of attack, at matched thresholds:

%s
%s

%s`
