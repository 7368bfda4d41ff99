package kukkala

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// attacks are the paper's scenarios, in its order.
var attacks = []struct{ title, kind string }{
	{"no attack", ""}, {"flooding", "flood"}, {"plateau", "plateau"}, {"continuous", "continuous"}, {"suppress", "suppress"}, {"playback", "playback"},
}

// Each log is attacked for a quarter of the time, with honest traffic between, as in SynCAN.
const (
	attackTime = 4 * time.Second
	attackGap  = 16 * time.Second
	floodRate  = 10
)

// run is one log under one of the attacks.
type run struct {
	attack int
	log    *tape.Tape
}

// forge attacks one message in each clean drive, on signals that a seed draws among those that can alert.
func forge(v *corpus.Vehicle, m *model.Model, id can.ID) (runs []run, err error) {
	_, member := find(m, id)
	targets := slices.DeleteFunc(slices.Clone(member.Signals), func(s neural.Scale) bool { return s.Limit == 0 })
	rng := rand.New(rand.NewPCG(1, uint64(id)))
	for _, test := range v.Tests {
		if test.NoForging {
			continue
		}
		host := attack.Survey(test.Tape, attack.Options{})
		runs = append(runs, run{0, test.Tape})
		for i := 1; i < len(attacks); i++ {
			var plan []attack.Attack
			for at := attackGap / 2; at+attackTime < time.Duration(test.End()-test.Start()); at += attackGap {
				a := attack.Attack{Kind: attacks[i].kind, ID: &id, At: at, For: attackTime}
				if a.Kind != "suppress" {
					a.Bits = &m.Catalog.Signals[targets[rng.IntN(len(targets))].Signal].Signal
				}
				if a.Kind == "flood" {
					a.Rate = floodRate
				}
				if _, err := host.Forge(1, a); !errors.Is(err, attack.ErrNoEffect) {
					plan = append(plan, a)
				}
			}
			log, err := host.Forge(1, plan...)
			if err != nil {
				return nil, err
			}
			runs = append(runs, run{i, log})
		}
	}
	return runs, nil
}

// scoredFrame is the truth about one frame, and what a network made of it.
type scoredFrame struct {
	attacked, flagged bool
	// outside tells that a signal was beyond its learned range.
	outside bool
	score   float32
}

// attackScores has all frames of the attacked message under one attack.
type attackScores []scoredFrame

func play(ctx context.Context, m *model.Model, runs []run, id can.ID) ([]attackScores, error) {
	_, member := find(m, id)
	outside := func(payload []byte) bool {
		return slices.ContainsFunc(member.Signals, func(s neural.Scale) bool {
			raw := m.Catalog.Signals[s.Signal].Raw(payload)
			return raw < s.Low || raw > s.High
		})
	}
	scores := make([]attackScores, len(attacks))
	for _, r := range runs {
		replay, err := eval.Play(ctx, m, r.log, nil)
		if err != nil {
			return nil, err
		}
		label := eval.ByInterval.On(r.log)
		for i := range r.log.Len() {
			if r.log.ID(i) == id {
				attacked, _ := label(i)
				scores[r.attack] = append(scores[r.attack], scoredFrame{attacked, replay.Flags[i], outside(r.log.Payload(i)), replay.Scores[i]})
			}
		}
	}
	return scores, nil
}
