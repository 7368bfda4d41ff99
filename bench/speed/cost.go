//go:build linux

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// cost is what one run of a process took, in seconds and megabytes.
type cost struct{ wall, cpu, memory float64 }

func (c cost) String() string { return fmt.Sprintf("%8.2f %8.2f %8.0f", c.wall, c.cpu, c.memory) }

// measure runs a command under GNU time, since a direct child's peak memory would include ours.
func measure(command ...string) (cost, error) {
	var stderr bytes.Buffer
	process := exec.Command("/usr/bin/time", append([]string{"-f", "%M"}, command...)...)
	process.Stderr = &stderr
	began := time.Now()
	if err := process.Run(); err != nil {
		return cost{}, fmt.Errorf("%s: %w\n%s", command[0], err, &stderr)
	}
	wall, lines := time.Since(began), strings.Fields(stderr.String())
	kilobytes, err := strconv.ParseFloat(lines[len(lines)-1], 64)
	return cost{wall.Seconds(), (process.ProcessState.UserTime() + process.ProcessState.SystemTime()).Seconds(), kilobytes / 1024}, err
}

func median(costs []cost) cost {
	slices.SortFunc(costs, func(a, b cost) int { return cmp.Compare(a.wall, b.wall) })
	return costs[len(costs)/2]
}
