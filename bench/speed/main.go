// Speed times detect beside can-utils' log2asc, and learn beside python-can, as
// whole processes on one vehicle's real captures joined into a long log. It
// then gives both commands several logs, on one core and on all.
//
//	go run ./bench/speed [-vehicle forester] [-frames 2000000]
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/process"
)

const readWithPythonCan = "import can, sys; sum(1 for _ in can.CanutilsLogReader(sys.argv[1]))"

// race is two commands that are timed side by side.
type race struct {
	name, peerName string
	ours, peer     []string
}

func main() {
	vehicle := flag.String("vehicle", "forester", "folder in the field corpus")
	frames := flag.Int("frames", 2_000_000, "least length of the joined log")
	rounds := flag.Int("rounds", 5, "how often each side runs")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*vehicle, *frames, *rounds); err != nil {
		log.Fatal(err)
	}
}

func run(vehicle string, frames, rounds int) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "canwarden-speed")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	program, err := process.Build(scratch)
	if err != nil {
		return err
	}
	model, drive := filepath.Join(scratch, "model"), filepath.Join(scratch, "drive.log")
	captures, _ := filepath.Glob(filepath.Join(string(field), vehicle, "[lc]*.log.xz")) // learn-* and clean-*
	if frames, err = join(drive, captures, frames); err != nil {
		return err
	}
	learn, detect := []string{program, "learn", "-o", model}, []string{program, "detect", "--model", model}
	oneCore := []string{"env", "GOMAXPROCS=1"}
	fmt.Printf("%d frames; %d captures in xz; %d cores\n%-24s %s\n", frames, len(captures), runtime.NumCPU(), "", process.Heading)
	for _, r := range []race{
		{"learn", "python-can", append(learn, drive), []string{"/usr/bin/python3", "-c", readWithPythonCan, drive}},
		{"detect", "log2asc", append(detect, drive), []string{"log2asc", "-I", drive, "-O", os.DevNull, "can0"}},
		{"learn, the captures", "on one core", slices.Concat(learn, captures), slices.Concat(oneCore, learn, captures)},
		{"detect, the captures", "on one core", slices.Concat(detect, captures), slices.Concat(oneCore, detect, captures)},
	} {
		costs, err := process.Medians(rounds, r.ours, r.peer)
		if err != nil {
			return err
		}
		ours, peer := costs[0], costs[1]
		fmt.Printf("%-24s %s\n%-24s %s\n%-24s %7.1fx %7.1fx\n", r.name, ours, r.peerName, peer, "  as fast", peer.Wall/ours.Wall, peer.CPU/ours.CPU)
	}
	return nil
}
