// Command formats times canlog beside python-can, on the same files in one run.
//
//	go run ./bench/formats [-frames N] [LOG…]
//
// The logs, or without any a simulated drive, are repeated up to N frames and
// written in each format. Times are those of the reading loop alone, the best of
// several rounds. It fails if a format is not ten times as fast in elapsed time.
// Our CPU time is beside that, since BLF is unpacked on several cores.
package main

import (
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/canwarden/canwarden/bench/internal/cputime"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/sim"
)

const target = 10

//go:embed peer.py
var peerScript string

func main() {
	frames := flag.Int("frames", 500_000, "frames in each file")
	rounds := flag.Int("rounds", 3, "how often each side reads each file")
	python := flag.String("python", "/usr/bin/python3", "an interpreter that has python-can")
	flag.Parse()
	log.SetFlags(0)
	if err := run(flag.Args(), *frames, *rounds, *python); err != nil {
		log.Fatal(err)
	}
}

func run(logs []string, frames, rounds int, python string) error {
	drive, err := load(logs)
	if err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "canwarden-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	var missed error
	fmt.Printf("%-7s %12s %12s %7s %12s %12s\n", "format", "canwarden", "python-can", "ratio", "our CPU", "allocated")
	for _, suffix := range []string{"log", "asc", "trc", "blf"} {
		path := filepath.Join(folder, "drive."+suffix)
		if err := write(path, drive, frames); err != nil {
			return err
		}
		ours, theirs := cost{elapsed: time.Hour}, time.Hour
		for range rounds {
			took, err1 := read(path, frames)
			peerTook, err2 := readByPeer(python, path, frames)
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			if theirs = min(theirs, peerTook); took.elapsed < ours.elapsed {
				ours = took
			}
		}
		ratio, each := float64(theirs)/float64(ours.elapsed), time.Duration(frames)
		fmt.Printf("%-7s %9d ns %9d ns %6.1fx %9d ns %8d KiB\n", suffix, ours.elapsed/each, theirs/each, ratio, ours.cpu/each, ours.allocated>>10)
		if ratio < target {
			missed = errors.Join(missed, fmt.Errorf("%s is less than %d times as fast", suffix, target))
		}
	}
	return missed
}

// load returns the data frames of the logs, on one clock that starts at 0.
func load(logs []string) (drive []can.Frame, err error) {
	var clock, last int64
	add := func(f can.Frame) {
		if gap := f.Time - last; gap > 0 && gap < int64(time.Second) {
			clock += gap
		}
		if last, f.Time = f.Time, clock; f.IsData() {
			drive = append(drive, f)
		}
	}
	if len(logs) == 0 {
		for f := range sim.Frames(1, 5*time.Minute) {
			add(*f)
		}
	}
	for _, path := range logs {
		in, err := canlog.Open(path, canlog.Options{})
		if err != nil {
			return nil, err
		}
		for in.Next() {
			add(*in.Frame())
		}
		if err := errors.Join(in.Err(), in.Close()); err != nil {
			return nil, err
		}
	}
	if len(drive) == 0 {
		return nil, errors.New("the logs have no data frames")
	}
	return drive, nil
}

func write(path string, drive []can.Frame, frames int) error {
	out, err := canlog.Create(path, canlog.WriteOptions{})
	if err != nil {
		return err
	}
	defer out.Discard()
	start, lap := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano(), drive[len(drive)-1].Time
	for i := range frames {
		f := drive[i%len(drive)]
		f.Time += start + int64(i/len(drive))*lap
		if err := out.Write(&f); err != nil {
			return err
		}
	}
	return out.Close()
}

// cost is what reading one file took. It counts all the memory that was ever allocated.
type cost struct {
	elapsed, cpu time.Duration
	allocated    uint64
}

func read(path string, frames int) (cost, error) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	began, used := time.Now(), cputime.Used()
	in, err := canlog.Open(path, canlog.Options{})
	if err != nil {
		return cost{}, err
	}
	defer in.Close()
	count := 0
	for in.Next() {
		count++
	}
	elapsed, cpu := time.Since(began), cputime.Used()-used
	runtime.ReadMemStats(&after)
	if in.Err() != nil || count != frames {
		return cost{}, errors.Join(fmt.Errorf("%s: read %d frames of %d", path, count, frames), in.Err())
	}
	return cost{elapsed, cpu, after.TotalAlloc - before.TotalAlloc}, nil
}

func readByPeer(python, path string, frames int) (took time.Duration, err error) {
	cmd := exec.CommandContext(context.Background(), python, "-c", peerScript, path)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return 0, fmt.Errorf("python-can: %w", err)
	}
	var count int
	if _, err := fmt.Sscan(string(out), &count, &took); err != nil || count != frames {
		return 0, fmt.Errorf("%s: python-can says %q of %d frames", path, out, frames)
	}
	return took, nil
}
