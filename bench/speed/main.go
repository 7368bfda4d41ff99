//go:build linux

// Speed times detect beside can-utils' log2asc, and learn beside python-can, as
// whole processes on one vehicle's real captures joined into a long log. It
// then repeats ours at ten times the length.
//
//	go run ./bench/speed [-vehicle forester] [-frames 2000000]
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
)

const readWithPythonCan = "import can, sys; sum(1 for _ in can.CanutilsLogReader(sys.argv[1]))"

func main() {
	vehicle := flag.String("vehicle", "forester", "folder in the field corpus")
	frames := flag.Int("frames", 2_000_000, "least length of the joined log")
	rounds := flag.Int("rounds", 5, "how often each side runs")
	scale := flag.Int("scale", 10, "how many times longer the second log is; 0 leaves it out")
	flag.Parse()
	log.SetFlags(0)
	folder := filepath.Join(cmp.Or(os.Getenv("CANWARDEN_DATA"), "../shared"), "field", *vehicle)
	if err := run(folder, *frames, *rounds, *scale); err != nil {
		log.Fatal(err)
	}
}

func run(folder string, frames, rounds, scale int) error {
	scratch, err := os.MkdirTemp("", "canwarden-speed")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	program, model, drive := filepath.Join(scratch, "canwarden"), filepath.Join(scratch, "model"), filepath.Join(scratch, "drive.log")
	if _, err := measure("go", "build", "-o", program, "github.com/canwarden/canwarden/cmd/canwarden"); err != nil {
		return err
	}
	captures, _ := filepath.Glob(filepath.Join(folder, "[lc]*.log.xz")) // learn-* and clean-*
	if frames, err = join(drive, captures, frames); err != nil {
		return err
	}
	learn, detect := []string{program, "learn", "-o", model, drive}, []string{program, "detect", "--model", model, drive}
	fmt.Printf("%d frames\n%-12s %8s %8s %8s\n", frames, "", "wall s", "CPU s", "MB")
	if err := compare(rounds, "learn", learn, "python-can", []string{"/usr/bin/python3", "-c", readWithPythonCan, drive}); err != nil {
		return err
	}
	if err := compare(rounds, "detect", detect, "log2asc", []string{"log2asc", "-I", drive, "-O", os.DevNull, "can0"}); err != nil {
		return err
	}
	if scale == 0 {
		return nil
	}
	if err := os.Rename(drive, drive+".short"); err != nil {
		return err
	}
	if frames, err = join(drive, []string{drive + ".short"}, scale*frames); err != nil {
		return err
	}
	fmt.Printf("\n%d frames\n", frames)
	for _, command := range [][]string{learn, detect} {
		cost, err := measure(command...)
		if err != nil {
			return err
		}
		fmt.Printf("%-12s %s\n", command[1], cost)
	}
	return nil
}

// compare runs two commands in turn, and prints their medians and the ratio.
func compare(rounds int, ourName string, ours []string, peerName string, peer []string) error {
	var costs [2][]cost
	for range rounds {
		for side, command := range [][]string{ours, peer} {
			c, err := measure(command...)
			if err != nil {
				return err
			}
			costs[side] = append(costs[side], c)
		}
	}
	a, b := median(costs[0]), median(costs[1])
	fmt.Printf("%-12s %s\n%-12s %s\n%-12s %7.1fx %7.1fx\n", ourName, a, peerName, b, "  as fast", b.wall/a.wall, b.cpu/a.cpu)
	return nil
}
