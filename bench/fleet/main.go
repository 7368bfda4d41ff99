// Command fleet measures a hub with 1,000 simulated vehicles, what its records
// cost to keep, and scans beside plain detect. Everything runs on loopback.
//
//	go run ./bench/fleet [vehicles] [storage] [scans]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// patience bounds each part.
const patience = 10 * time.Minute

var (
	program  = flag.String("canwarden", "", "the `program` to measure (default: build it)")
	vehicles = flag.Int("vehicles", 1000, "`number` of simulated vehicles")
	logs     = flag.Int("logs", 16, "`number` of logs to scan, each of 10 minutes")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	folder, err := os.MkdirTemp("", "canwarden-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if *program == "" {
		*program = filepath.Join(folder, "canwarden")
		if out, err := exec.CommandContext(ctx, "go", "build", "-o", *program, "./cmd/canwarden").CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, out)
		}
	}
	for _, part := range []struct {
		name    string
		measure func(context.Context, string) error
	}{{"vehicles", measureVehicles}, {"storage", measureStorage}, {"scans", measureScans}} {
		if flag.NArg() > 0 && !slices.Contains(flag.Args(), part.name) {
			continue
		}
		own := filepath.Join(folder, part.name)
		limited, cancel := context.WithTimeout(ctx, patience)
		if err = os.Mkdir(own, 0o700); err == nil {
			err = part.measure(limited, own)
		}
		if cancel(); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}
