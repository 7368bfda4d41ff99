// Package process measures whole runs of programs.
package process

import (
	"bytes"
	"cmp"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Cost is what one run took, in seconds and megabytes.
type Cost struct{ Wall, CPU, Memory float64 }

// Heading stands above the columns of [Cost.String].
const Heading = "  wall s    CPU s       MB"

func (c Cost) String() string { return fmt.Sprintf("%8.2f %8.2f %8.0f", c.Wall, c.CPU, c.Memory) }

// Build compiles canwarden into folder, and returns its path.
func Build(folder string) (string, error) {
	program := filepath.Join(folder, "canwarden")
	if output, err := exec.Command("go", "build", "-o", program, "github.com/canwarden/canwarden/cmd/canwarden").CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return program, nil
}

// Medians runs the commands in turn, so that all meet the same machine, and
// returns the run of each that took its median time.
func Medians(rounds int, commands ...[]string) ([]Cost, error) {
	runs := make([][]Cost, len(commands))
	for range rounds {
		for i, command := range commands {
			cost, err := measure(command)
			if err != nil {
				return nil, err
			}
			runs[i] = append(runs[i], cost)
		}
	}
	medians := make([]Cost, len(commands))
	for i, costs := range runs {
		slices.SortFunc(costs, func(a, b Cost) int { return cmp.Compare(a.Wall, b.Wall) })
		medians[i] = costs[len(costs)/2]
	}
	return medians, nil
}

// measure runs a command under GNU time, since a direct child's peak memory would include ours.
func measure(command []string) (Cost, error) {
	var stderr bytes.Buffer
	process := exec.Command("/usr/bin/time", append([]string{"-f", "%M"}, command...)...)
	process.Stderr = &stderr
	began := time.Now()
	if err := process.Run(); err != nil {
		return Cost{}, fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, &stderr)
	}
	wall, lines := time.Since(began), strings.Fields(stderr.String())
	kilobytes, err := strconv.ParseFloat(lines[len(lines)-1], 64)
	return Cost{wall.Seconds(), (process.ProcessState.UserTime() + process.ProcessState.SystemTime()).Seconds(), kilobytes / 1024}, err
}
