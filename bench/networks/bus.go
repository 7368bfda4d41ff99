package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/cputime"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const (
	realTimeTarget = 10
	busSample      = int64(10 * time.Second)
)

// buses runs INDRA in window mode over all messages of each vehicle, in the
// engine of detect, on one goroutine. One step of training is enough, since
// the time does not depend on the weights.
func buses(ctx context.Context, field corpus.Corpus, report *report) error {
	report.heading("A whole bus in window mode, on one core", "vehicle\tframes/s\tnetworks\tframes scored\ta scored frame\ttimes real time")
	for _, name := range []string{"giulia", "road-a", "forester", "impala"} {
		v, err := field.Unattacked(ctx, name)
		if err != nil {
			return err
		}
		set, err := eval.Record(v.Learn...)
		if err != nil {
			return err
		}
		m, err := model.Learn(ctx, set, model.Options{Detectors: []string{"indra"}, Steps: 1})
		if err != nil {
			return err
		}
		log := slices.MaxFunc(v.Learn, func(a, b *tape.Tape) int { return a.Len() - b.Len() })
		log = log.Cut(log.End()-busSample, log.End())
		seconds, took, scored := time.Duration(log.End()-log.Start()).Seconds(), math.Inf(1), 0
		runtime.GC()
		for range turns {
			start := cputime.Used()
			replay, err := eval.Play(ctx, m, log, nil)
			if err != nil {
				return err
			}
			took, scored = min(took, (cputime.Used()-start).Seconds()), len(replay.Marks)
		}
		report.row(seconds/took >= realTimeTarget, fmt.Sprintf("%s\t%.0f\t%d\t%.0f%%\t%s\t%.0f", name, float64(log.Len())/seconds,
			len(trained.Networks(m).Units), 100*float64(scored)/float64(log.Len()), short(took/float64(scored)), seconds/took))
	}
	return nil
}
