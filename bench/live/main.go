//go:build linux

// Live measures what watch costs: processor time and memory on a saturated bus
// in real time, beside python-can merely receiving the same frames, and memory
// through a simulated day and under a fuzzer. It fails if a target is missed.
//
//	go run ./bench/live [-seconds 20] [-hours 24]
package main

import (
	"context"
	"errors"
	"flag"
	"iter"
	"log"
	"os"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// saturated is the frames a second that fill 1 Mbit/s.
const saturated = 9000

func main() {
	seconds := flag.Int("seconds", 20, "real time for each run on a saturated bus; 0 leaves them out")
	hours := flag.Int("hours", 24, "simulated time for the test of memory; 0 leaves it out")
	flag.Parse()
	log.SetFlags(0)
	folder, err := os.MkdirTemp("", "canwarden-bench")
	if err != nil {
		log.Fatal(err)
	}
	if *seconds > 0 {
		err = measureSaturated(folder, *seconds)
	}
	if *hours > 0 {
		err = errors.Join(err, measureMemory(folder, *hours))
	}
	if err := errors.Join(err, os.RemoveAll(folder)); err != nil {
		log.Fatal(err)
	}
}

func learn(frames iter.Seq[*can.Frame]) (*model.Model, error) {
	b := trainset.NewBuilder()
	for f := range frames {
		if err := b.Add(f); err != nil {
			return nil, err
		}
	}
	return model.Learn(context.Background(), b.Set(), model.Options{})
}
