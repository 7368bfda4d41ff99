// Scale times learn and detect as whole processes on a real drive, and then on
// the same drive with ten times the frames, the IDs or the signals.
//
//	go run ./bench/scale [-vehicle giulia] [-keep FOLDER]
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/process"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/model"
)

func main() {
	vehicle := flag.String("vehicle", "giulia", "folder in the field corpus")
	rounds := flag.Int("rounds", 5, "how often each command runs")
	keep := flag.String("keep", "", "leave the logs and models in this `folder`, for a profiler")
	flag.Parse()
	log.SetFlags(0)
	if err := run(context.Background(), *vehicle, *rounds, *keep); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, vehicle string, rounds int, keep string) error {
	drive, err := longestDrive(ctx, vehicle)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "canwarden-scale")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	program, err := process.Build(scratch)
	if err != nil {
		return err
	}
	fmt.Printf("%-8s %8s %5s %7s  %-7s%s\n", "job", "frames", "IDs", "signals", "", process.Heading)
	var base []process.Cost
	for _, g := range growths {
		path := filepath.Join(cmp.Or(keep, scratch), g.name)
		if err := g.write(path+".log", drive); err != nil {
			return err
		}
		costs, err := process.Medians(rounds,
			[]string{program, "learn", "-o", path + ".model", path + ".log"},
			[]string{program, "detect", "--model", path + ".model", path + ".log"})
		if err != nil {
			return err
		}
		if base == nil {
			base = costs
		}
		if err := report(g.name, path+".model", costs, base); err != nil {
			return err
		}
	}
	return nil
}

func longestDrive(ctx context.Context, name string) (*tape.Tape, error) {
	field, err := corpus.Find()
	if err != nil {
		return nil, err
	}
	vehicle, err := field.Unattacked(ctx, name)
	if err != nil {
		return nil, err
	}
	return slices.MaxFunc(vehicle.Learn, func(a, b *tape.Tape) int { return a.Len() - b.Len() }), nil
}

// report takes the size of the job from its model, so that a job which failed to grow would show.
func report(name, modelPath string, costs, base []process.Cost) error {
	m, err := model.Load(modelPath)
	if err != nil {
		return err
	}
	signals := 0
	for i := range m.Catalog.Signals {
		if m.Catalog.Signals[i].HoldsValue() {
			signals++
		}
	}
	for i, command := range []string{"learn", "detect"} {
		c, b := costs[i], base[i]
		fmt.Printf("%-8s %8d %5d %7d  %-7s%s   %4.1fx %4.1fx %4.1fx\n", name, m.Manifest.Sources[0].Frames, len(m.Catalog.Messages), signals,
			command, c, c.Wall/b.Wall, c.CPU/b.CPU, c.Memory/b.Memory)
	}
	return nil
}
