package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	mostPercent   = 5
	mostMegabytes = 50
)

// peer receives from a serial adapter, and does nothing with the frames.
const peer = `
import sys, can
bus = can.Bus(interface="slcan", channel=sys.argv[1], bitrate=1000000, sleep_after_open=0)
print("watching", file=sys.stderr, flush=True)
for message in bus:
    pass
`

func measureSaturated(folder string, seconds int) error {
	program, modelPath, tty := filepath.Join(folder, "canwarden"), filepath.Join(folder, "busy.model"), filepath.Join(folder, "tty")
	if out, err := exec.Command("go", "build", "-o", program, "github.com/canwarden/canwarden/cmd/canwarden").CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	m, err := learn(bustest.Busy(saturated, 90*time.Second))
	if err == nil {
		err = m.Save(modelPath)
	}
	if err != nil {
		return err
	}
	fmt.Printf("A saturated bus of %d messages and %s signals, for %d s\n\n| Receiver | Share of a core | Peak memory | Frames lost |\n|---|---|---|---|\n",
		len(m.Catalog.Messages), words.Int(len(m.Catalog.Signals)), seconds)
	watch := func(arguments ...string) []string {
		return append([]string{program, "watch", "--model", modelPath}, arguments...)
	}
	for _, run := range []struct {
		name    string
		command []string
	}{
		{"watch, slcan", watch("slcan:" + tty + "@1M")},
		{"watch, slcan, --record", watch("--record", filepath.Join(folder, "busy"), "slcan:"+tty+"@1M")},
		{"watch, slcan, --listen", watch("--listen", "0", "slcan:"+tty+"@1M")},
		{"watch, behind a pipe", watch("-")},
		{"python-can, slcan, only receiving", []string{"/usr/bin/python3", "-c", peer, tty}},
	} {
		c, failed := measure(run.command, tty, time.Duration(seconds)*time.Second)
		if failed != nil {
			fmt.Printf("| %s | not measured: %.80q | | |\n", run.name, failed)
		} else {
			fmt.Printf("| %s | %.1f%% | %.0f MB | %s |\n", run.name, c.percent, c.megabytes, c.lost)
		}
		if run.command[0] == program && (failed != nil || c.percent >= mostPercent || c.megabytes >= mostMegabytes) {
			err = errors.Join(err, fmt.Errorf("%s misses %d%% or %d MB", run.name, mostPercent, mostMegabytes))
		}
	}
	return err
}

// cost is what a run took. On a busy machine the sender itself is late, and watch drops what is too late.
type cost struct {
	percent, megabytes float64
	lost               string
}

var lostFrames = regexp.MustCompile(`([\d,]+) frames? lost`)

// measure feeds a program for a while, and leaves its start out of the count.
func measure(command []string, tty string, d time.Duration) (c cost, err error) {
	serial, err := bustest.PlugSerial(tty, bustest.Lawicel)
	if err != nil {
		return c, err
	}
	defer serial.Close()
	var said bustest.Transcript
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = &said
	wire, encode := io.Writer(serial), slcanLine
	if command[len(command)-1] == "-" {
		wire, _ = cmd.StdinPipe()
		encode = candump.Append
	}
	if err := cmd.Start(); err != nil {
		return c, err
	}
	defer func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait()
		if parts := lostFrames.FindStringSubmatch(said.String()); parts != nil {
			c.lost = parts[1]
		}
	}()
	for began := time.Now(); !said.Has("watching"); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > 15*time.Second {
			return c, errors.New(said.String())
		}
	}
	before, _ := usage(cmd.Process.Pid)
	began := time.Now()
	if err := send(wire, encode, d); err != nil {
		return c, err
	}
	after, megabytes := usage(cmd.Process.Pid)
	return cost{100 * float64(after-before) / float64(time.Since(began)), megabytes, "0"}, nil
}

// send writes what is due each millisecond, as USB does.
func send(wire io.Writer, encode func([]byte, *can.Frame) []byte, d time.Duration) error {
	began := time.Now()
	var lines []byte
	for f := range bustest.Busy(saturated, d) {
		if wait := time.Duration(f.Time-sim.Start).Truncate(time.Millisecond) - time.Since(began); wait > 0 || len(lines) > 4000 {
			if _, err := wire.Write(lines); err != nil {
				return err
			}
			lines = lines[:0]
			time.Sleep(wait)
		}
		lines = encode(lines, f)
	}
	return nil
}

func slcanLine(line []byte, f *can.Frame) []byte {
	return fmt.Appendf(line, "T%v%d%X%04X\r", f.ID, f.Len, f.Payload(), f.Time/1e6%60_000)
}

// usage returns a process's processor time so far, and its peak of resident memory.
func usage(pid int) (spent time.Duration, megabytes float64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, path := range threads {
		var thread time.Duration
		data, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(data), &thread)
		spent += thread
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, peak, _ := bytes.Cut(status, []byte("VmHWM:"))
	_, _ = fmt.Sscan(strings.TrimSpace(string(peak)), &megabytes)
	return spent, megabytes * 1024 / 1e6
}
