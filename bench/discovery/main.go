// Discovery measures signal discovery on the field corpus, beside the bit-flip
// method that Gazdag et al. use. It fails if it finds under 90% of the listed signals.
//
//	go run ./bench/discovery
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
	"github.com/canwarden/canwarden/internal/vehicle/signal/discover"
)

// tolerances are tried for the bit-flip method. The last is its author's default.
var tolerances = []float64{0, 0.01, 0.05, 0.1, 0.2}

func main() {
	log.SetFlags(0)
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	cases, _ := filepath.Glob(filepath.Join(string(field), "*", "case.json"))
	fmt.Printf("| Signals | Listed | Found | Found in the clean drives | By bit flips, at tolerances %v |\n|---|---|---|---|---|\n", tolerances)
	var listed, found, frames int
	var took time.Duration
	var held rules
	var misses []string
	for _, path := range cases {
		v, err := loadVehicle(ctx, path)
		if err != nil {
			return err
		}
		if len(v.listed) > 0 {
			lost := v.row(v.name, v.listed)
			listed, found, misses = listed+len(v.listed), found+len(v.listed)-len(lost), append(misses, lost...)
		}
		dbcs, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "*.dbc"))
		for _, path := range dbcs {
			db, err := dbc.Load(path, nil)
			if err != nil {
				return err
			}
			misses = append(misses, v.row(v.name+", by its DBC", quantities(db, v.learn))...)
		}
		frames += v.learn.frames()
		for id, tracks := range v.learn {
			start := time.Now()
			signals := discover.Message(id, tracks, nil)
			took += time.Since(start)
			for i := range signals {
				held.try(&signals[i], v.clean[id])
			}
		}
	}
	fmt.Printf("\nMissed: %q\n", misses)
	fmt.Printf("On the clean drives, %d of %d counter rules and %d of %d checksum rules fail.\n",
		held.failedCounters, held.counters, held.failedChecksums, held.checksums)
	fmt.Printf("%d frames took %v on one core: %.2f µs a frame.\n", frames, took.Round(time.Millisecond), took.Seconds()*1e6/float64(frames))
	if 10*found < 9*listed {
		return errors.New("under 90% of the listed signals are found")
	}
	return nil
}

// row prints how many of the targets each method finds, and names those that discovery misses.
func (v *vehicle) row(title string, targets []target) (misses []string) {
	lost := missed(ours, targets, v.learn)
	var byFlips []int
	for _, tolerance := range tolerances {
		byFlips = append(byFlips, len(targets)-len(missed(bitFlips(tolerance), targets, v.learn)))
	}
	fmt.Printf("| %s | %d | %d | %d | %v |\n", title, len(targets), len(targets)-len(lost), len(targets)-len(missed(ours, targets, v.clean)), byFlips)
	for _, t := range lost {
		misses = append(misses, fmt.Sprintf("%s %v %s (%v)", v.name, t.id, t.Name, t.Field))
	}
	return misses
}
