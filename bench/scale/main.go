// Scale times learn and detect as whole processes on a real drive, and then on
// the same drive with ten times the frames, the IDs or the signals.
//
//	go run ./bench/scale [-vehicle giulia] [-keep FOLDER] [-most]
//
// -most then learns as many frames as the limit allows, and one drive more,
// under a memory cap. That takes prlimit and some minutes.
package main

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/process"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func main() {
	vehicle := flag.String("vehicle", "giulia", "folder in the field corpus")
	rounds := flag.Int("rounds", 5, "how often each command runs")
	keep := flag.String("keep", "", "leave the logs and models in this `folder`, for a profiler")
	most := flag.Bool("most", false, "also learn at the limit of frames")
	flag.Parse()
	log.SetFlags(0)
	if err := run(context.Background(), *vehicle, *rounds, *keep, *most); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, vehicle string, rounds int, keep string, most bool) error {
	drive, err := longestDrive(ctx, vehicle)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "canwarden-scale")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	folder := cmp.Or(keep, scratch)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	program, err := process.Build(scratch)
	if err != nil {
		return err
	}
	var models []*model.Model
	var commands [][]string
	var base *catalog.Catalog
	for _, g := range growths {
		path := filepath.Join(folder, g.name)
		if err := g.write(path+".log", drive, base); err != nil {
			return err
		}
		learn := []string{program, "learn", "-o", path + ".model", path + ".log"}
		if _, err := process.Medians(1, learn); err != nil {
			return err
		}
		m, err := model.Load(path + ".model")
		if err != nil {
			return err
		}
		base, models = cmp.Or(base, m.Catalog), append(models, m)
		commands = append(commands, learn, []string{program, "detect", "--model", path + ".model", path + ".log"})
	}
	costs, err := process.Medians(rounds, commands...)
	if err != nil {
		return err
	}
	fmt.Printf("%-8s %8s %5s %7s  %-7s%s\n", "job", "frames", "IDs", "signals", "", process.Heading)
	for i, g := range growths {
		report(g.name, models[i], costs[2*i:], costs)
	}
	if !most {
		return nil
	}
	return learnTheMost(program, filepath.Join(folder, growths[0].name+".log"), drive.Len())
}

// learnTheMost names one log as often as fits the limit of frames, and then once more.
func learnTheMost(program, log string, frames int) error {
	const capGB int64 = 3
	times := trainset.MaxFrames / frames
	learn := []string{"prlimit", fmt.Sprint("--data=", capGB<<30), program, "learn", "-o", log + ".model"}
	learn = append(learn, slices.Repeat([]string{log}, times)...)
	costs, err := process.Medians(1, learn)
	if err != nil {
		return err
	}
	fmt.Printf("%d frames under a cap of %d GB: %s\n", times*frames, capGB, costs[0])
	start := time.Now()
	said, _ := exec.Command(learn[0], append(learn[1:], log)...).CombinedOutput()
	if !bytes.Contains(said, []byte("million frames")) {
		return fmt.Errorf("past the limit: %s", said)
	}
	fmt.Printf("one drive more, after %.1f s: %s", time.Since(start).Seconds(), said)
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
func report(name string, m *model.Model, costs, base []process.Cost) {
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
}
