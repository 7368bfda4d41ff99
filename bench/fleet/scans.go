package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

// writeDrive writes ten minutes. If attacked, the wheel speeds are missing for two seconds of them.
func writeDrive(path string, seed int, attacked bool) (frames int, err error) {
	var log []byte
	for f := range sim.Frames(uint64(seed), 10*time.Minute) {
		if at := time.Duration(f.Time - sim.Start); !attacked || f.ID != 0xD0 || at < time.Minute || at > time.Minute+2*time.Second {
			log, frames = candump.Append(log, f), frames+1
		}
	}
	return frames, os.WriteFile(path, log, 0o600)
}

// scanning is the logs, with what detect finds in them.
type scanning struct {
	folder        string
	frames, bytes float64
	found         string
}

func (s *scanning) row(what string, wall, cpu time.Duration) {
	fmt.Printf("  %-22s %5.2f s  %5.2f million frames/s  %4.0f MB/s  %5.2f s of CPU\n", what, wall.Seconds(), s.frames/wall.Seconds()/1e6, s.bytes/wall.Seconds()/1e6, cpu.Seconds())
}

func (s *scanning) prepare(ctx context.Context) error {
	_, err := writeDrive(filepath.Join(s.folder, "learn.log"), 0, false)
	if err = errors.Join(err, os.Mkdir(filepath.Join(s.folder, "logs"), 0o700)); err != nil {
		return err
	}
	for i := range *logs {
		frames, err := writeDrive(filepath.Join(s.folder, "logs", fmt.Sprintf("%03d.log", i)), 1+i, true)
		if err != nil {
			return err
		}
		s.frames += float64(frames)
	}
	s.bytes = diskUse(filepath.Join(s.folder, "logs"), "")
	_, err = finish(command(ctx, s.folder, 0, "learn", "-o", "car.model", "learn.log"))
	return err
}

func measureScans(ctx context.Context, folder string) error {
	s := &scanning{folder: folder}
	err := s.prepare(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("%d logs: %.1f million frames, %.0f MB\n", *logs, s.frames/1e6, s.bytes/1e6)
	for cores := 1; cores <= 2; cores++ {
		detect, began := command(ctx, folder, cores, "detect", "--model", "car.model", "--format", "json", "logs"), time.Now()
		if s.found, err = finish(detect); err != nil || s.found == "" {
			return errors.Join(err, errors.New("detect found nothing"))
		}
		s.row(fmt.Sprint("detect, cores: ", cores), time.Since(began), cpuTime(detect))
	}
	hub, err := startHub(ctx, folder, io.Discard)
	if err != nil {
		return err
	}
	defer stopService(hub.cmd)
	if _, err := finish(command(ctx, folder, 0, "fleet", "publish", "car", "car.model")); err != nil {
		return err
	}
	submit, before, began := command(ctx, folder, 0, "fleet", "submit", "car", "logs"), hub.usage(), time.Now()
	if _, err := finish(submit); err != nil {
		return err
	}
	s.row("upload, once", time.Since(began), cpuTime(submit)+hub.cpuSince(before))
	fmt.Printf("    stored in %.0f%% of their size\n", 100*diskUse(folder, "CANWARDEN_LOGS")/s.bytes)
	if err := s.scan(ctx, hub, 1, "follow", "1"); err != nil {
		return err
	}
	return s.scan(ctx, hub, 2, "rescan", "car", "--follow")
}

func (h *hubProcess) cpuSince(before usage) time.Duration {
	return time.Duration((h.usage().seconds - before.seconds) * float64(time.Second))
}

// scan has so many workers, each with one core, do what a fleet command waits for.
func (s *scanning) scan(ctx context.Context, hub *hubProcess, count int, args ...string) (err error) {
	before, began := hub.usage(), time.Now()
	var workers []*exec.Cmd
	for i := 0; i < count && err == nil; i++ {
		worker := command(ctx, s.folder, 1, "worker")
		if _, err = startService(worker); err == nil {
			workers = append(workers, worker)
		}
	}
	found := ""
	if err == nil {
		found, err = finish(command(ctx, s.folder, 0, append(append([]string{"fleet"}, args...), "--format", "json")...))
	}
	wall, served := time.Since(began), hub.cpuSince(before)
	cpu := served
	for _, worker := range workers {
		stopService(worker)
		cpu += cpuTime(worker)
	}
	if err == nil && found != s.found {
		return errors.New("the scan's incidents are not those of detect")
	}
	s.row(fmt.Sprint("workers of one core: ", count), wall, cpu)
	fmt.Printf("    of which the hub took %.2f s\n", served.Seconds())
	return err
}
