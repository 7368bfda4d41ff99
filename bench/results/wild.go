package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// mostLearning is about what a user gives.
const mostLearning = 10 * time.Minute

// wildCorpus is a folder with a folder for each vehicle, whose about.json lists its attack-free captures.
type wildCorpus string

func wildBeside(field corpus.Corpus) wildCorpus {
	return wildCorpus(filepath.Join(string(field), "..", "wild"))
}

func (c wildCorpus) names() (names []string) {
	paths, _ := filepath.Glob(filepath.Join(string(c), "*", "about.json"))
	for _, path := range paths {
		names = append(names, filepath.Base(filepath.Dir(path)))
	}
	return names
}

// vehicle learns from the first captures, and tests on the rest.
func (c wildCorpus) vehicle(ctx context.Context, name string) (*corpus.Vehicle, error) {
	path := filepath.Join(string(c), name, "about.json")
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var about struct{ Captures []struct{ Log string } }
	if err := json.Unmarshal(data, &about); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var logs []*tape.Tape
	for _, capture := range about.Captures {
		log, err := tape.Load(ctx, filepath.Join(string(c), name, capture.Log), canlog.Options{})
		if err != nil {
			return nil, err
		}
		log.Name = capture.Log
		logs = append(logs, log)
	}
	learned := firstHalf(logs)
	v := &corpus.Vehicle{Name: name, Learn: logs[:learned]}
	for _, log := range logs[learned:] {
		v.Tests = append(v.Tests, eval.Test{Tape: log})
	}
	return v, nil
}

// firstHalf returns how many logs come nearest to half of the traffic, or to mostLearning. It leaves one if it can.
func firstHalf(logs []*tape.Tape) int {
	// before has the seconds of traffic before each log.
	before := []float64{0}
	for k, log := range logs {
		before = append(before, before[k]+trafficSeconds(log))
	}
	wanted := min(before[len(logs)]/2, mostLearning.Seconds())
	best := min(1, len(logs))
	for count := 2; count < len(logs); count++ {
		if math.Abs(before[count]-wanted) < math.Abs(before[best]-wanted) {
			best = count
		}
	}
	return best
}

func trafficSeconds(log *tape.Tape) float64 {
	var sum time.Duration
	for i := 1; i < log.Len(); i++ {
		if gap := log.Time(i) - log.Time(i-1); gap > 0 && gap < trainset.Sleep {
			sum += time.Duration(gap)
		}
	}
	return sum.Seconds()
}
