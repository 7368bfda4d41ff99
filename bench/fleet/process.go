package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
)

// command is canwarden in a folder, whose hub it finds by itself. With cores 0 it may use all.
func command(ctx context.Context, folder string, cores int, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, *program, args...)
	cmd.Dir, cmd.Env = folder, []string{"XDG_STATE_HOME=" + folder, "GOMAXPROCS=" + strconv.Itoa(cores)}
	return cmd
}

// finish runs a command to its end, and returns its output. Alerts are no failure.
func finish(cmd *exec.Cmd) (string, error) {
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() != 1 {
		return "", fmt.Errorf("%v: %s", cmd.Args, exit.Stderr)
	} else if ok {
		err = nil
	}
	return string(out), err
}

func cpuTime(cmd *exec.Cmd) time.Duration {
	return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}

// startService returns once the command has said that it is ready, with all that it said.
func startService(cmd *exec.Cmd) (said string, err error) {
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return "", err
	}
	if err := cmd.Start(); err != nil {
		return "", err
	}
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if said += lines.Text() + "\n"; strings.Contains(lines.Text(), "is ready") {
			go io.Copy(io.Discard, stderr) //nolint:errcheck // it ends with the process
			return said, nil
		}
	}
	return "", fmt.Errorf("%v: %w: %s", cmd.Args, cmd.Wait(), said)
}

func stopService(cmd *exec.Cmd) {
	_ = cmd.Process.Signal(os.Interrupt)
	_ = cmd.Wait()
}

type hubProcess struct {
	cmd       *exec.Cmd
	url, page string
}

func startHub(ctx context.Context, folder string, stdout io.Writer, args ...string) (*hubProcess, error) {
	h := &hubProcess{cmd: command(ctx, folder, 0, append([]string{"hub", "--listen", "0", "--nats-listen", "0", "--format", "json"}, args...)...)}
	h.cmd.Stdout = stdout
	said, err := startService(h.cmd)
	after := func(words string) string {
		_, rest, _ := strings.Cut(said, words)
		return strings.TrimRight(append(strings.Fields(rest), "")[0], ",")
	}
	h.url, h.page = after("is ready at "), after("listening on ")
	return h, err
}

// usage is what a hub's /metrics say.
type usage struct{ seconds, bytes, online, requests float64 }

func (h *hubProcess) usage() (u usage) {
	response, err := http.Get(h.page + "/metrics")
	if err != nil {
		return u
	}
	defer response.Body.Close()
	series := map[string]*float64{
		"process_cpu_seconds_total": &u.seconds, "process_resident_memory_bytes": &u.bytes,
		`canwarden_fleet_vehicles{status="online"}`: &u.online, `canwarden_fleet_requests_total{outcome="accepted"}`: &u.requests,
	}
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		if name, value, _ := strings.Cut(lines.Text(), " "); series[name] != nil {
			*series[name], _ = strconv.ParseFloat(value, 64)
		}
	}
	return u
}

func until(ctx context.Context, every time.Duration, holds func() bool) error {
	for !holds() && fleet.Pause(ctx, every) { //nolint:revive // the condition does the waiting
	}
	return ctx.Err()
}

// diskUse adds up the files whose paths contain part.
func diskUse(folder, part string) (bytes float64) {
	_ = filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(path, part) {
			if info, err := entry.Info(); err == nil {
				bytes += float64(info.Size())
			}
		}
		return nil
	})
	return bytes
}
