// Command report times "detect --report" beside plain "detect" on an hour of a busy bus.
//
//	go run ./bench/report [-length 1h] [-rounds 3]
//
// Each time is that of the whole program, and the best of the rounds. It fails
// if a report takes 5 MB, or more than doubles the time. An hour needs 500 MB of temporary space.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	mostBytes = 5e6
	mostRatio = 2
)

func main() {
	length := flag.Duration("length", time.Hour, "length of the logs")
	rounds := flag.Int("rounds", 3, "how often each command runs")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*length, *rounds); err != nil {
		log.Fatal(err)
	}
}

func run(length time.Duration, rounds int) error {
	folder, err := os.MkdirTemp("", "canwarden-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	program, drive := filepath.Join(folder, "canwarden.exe"), filepath.Join(folder, "drive.log")
	model, report := filepath.Join(folder, "car.model"), filepath.Join(folder, "report.html")
	if _, err := timed("go", "build", "-o", program, "github.com/canwarden/canwarden/cmd/canwarden"); err != nil {
		return err
	}
	if err := writeDrive(drive, 1, 5*time.Minute, nil); err != nil {
		return err
	}
	if _, err := timed(program, "learn", "-o", model, drive); err != nil {
		return err
	}
	var missed error
	for _, scene := range scenes {
		if err := writeDrive(drive, 2, length, scene.repeats()); err != nil {
			return err
		}
		var plain, reported cost
		for range rounds {
			a, err1 := timed(program, "detect", "--model", model, drive)
			b, err2 := timed(program, "detect", "--model", model, "--report", report, drive)
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			plain, reported = a.best(plain), b.best(reported)
		}
		if attacked := scene.repeats() != nil; attacked == strings.Contains(plain.headline, "no alerts") {
			return fmt.Errorf("%s: the scene does not do what it is for: %s", scene.name, plain.headline)
		}
		file, err := os.Stat(report)
		if err != nil {
			return err
		}
		wall, cpu := reported.wall/plain.wall, reported.cpu/plain.cpu
		fmt.Printf("%s: %s\n  detect %.2f s (%.2f s of CPU); with the report %.2f s (%.2f s): %.2fx (%.2fx), %.2f MB\n",
			scene.name, strings.TrimPrefix(plain.headline, drive+": "), plain.wall, plain.cpu, reported.wall, reported.cpu, wall, cpu, float64(file.Size())/1e6)
		if max(wall, cpu) > mostRatio || file.Size() >= mostBytes {
			missed = errors.Join(missed, fmt.Errorf("%s: the target is missed", scene.name))
		}
	}
	return missed
}

// cost is what one run took, in seconds, and the first line that it printed.
type cost struct {
	wall, cpu float64
	headline  string
}

func (c cost) best(earlier cost) cost {
	if earlier.wall > 0 {
		c.wall, c.cpu = min(c.wall, earlier.wall), min(c.cpu, earlier.cpu)
	}
	return c
}

func timed(program string, args ...string) (cost, error) {
	command, start := exec.Command(program, args...), time.Now()
	text, err := command.CombinedOutput()
	state := command.ProcessState
	if foundAlerts := state != nil && args[0] == "detect" && state.ExitCode() == 1; err != nil && !foundAlerts {
		return cost{}, fmt.Errorf("%s: %w\n%s", command, err, text)
	}
	headline, _, _ := strings.Cut(string(text), "\n")
	return cost{time.Since(start).Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), headline}, nil
}
