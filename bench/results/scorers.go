package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/canwarden/canwarden/bench/internal/corpus"
)

// quietCount is what wild/quiet reports of some vehicles.
type quietCount struct {
	Seconds     float64
	FalseAlarms int `json:"false_alarms"`
	Notices     int
	Refused     int
	Canaries    int
	Caught      int
}

// quietRun is the output of wild/quiet.
type quietRun struct {
	All, Road quietCount
	// Vehicles has the number without a false alarm, and the number of all.
	Vehicles tally `json:"quiet_vehicles"`
}

// tally is a count, and what it is out of.
type tally [2]int

func (t tally) String() string { return fmt.Sprintf("%d of %d", t[0], t[1]) }

func (t tally) share() float64 { return float64(t[0]) / float64(t[1]) }

// scoreRun is the output of field/score.
type scoreRun struct {
	Real, Timing, Masquerade, Takeover tally

	Kinds           map[string]tally
	FalseAlarms     int `json:"false_alarms"`
	Strays, Notices int
	CleanMinutes    float64            `json:"clean_minutes"`
	MedianDelay     map[string]float64 `json:"median_delay"`
	BlamedFirst     float64            `json:"blamed_first"`
	AlertsPerAttack float64            `json:"alerts_per_attack"`
}

// seedRuns is what the scorers make of the program with one seed.
type seedRuns struct {
	quiet                       quietRun
	standard, takeover, quarter scoreRun
}

// runScorers runs the scripts that come with the corpora, which see the program only from outside.
func runScorers(ctx context.Context, field corpus.Corpus, program string, seed int) (*seedRuns, error) {
	runs := &seedRuns{}
	score := filepath.Join(string(field), "score")
	for _, scorer := range []struct {
		command []string
		decode  func([]byte) error
	}{
		{[]string{filepath.Join(string(wildBeside(field)), "quiet")}, into(&runs.quiet)},
		{[]string{score}, into(&runs.standard)},
		{[]string{score, "--suite", "takeover"}, into(&runs.takeover)},
		{[]string{score, "--learn-share", "0.25"}, into(&runs.quarter)},
	} {
		command := exec.CommandContext(ctx, "python3", append(scorer.command, program, "--json", "--seed", strconv.Itoa(seed))...)
		command.Stderr = os.Stderr
		log.Print(command)
		output, err := command.Output()
		if err == nil {
			err = scorer.decode(output)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", command, err)
		}
	}
	return runs, nil
}

func into[T quietRun | scoreRun](run *T) func([]byte) error {
	return func(output []byte) error { return json.Unmarshal(output, run) }
}
