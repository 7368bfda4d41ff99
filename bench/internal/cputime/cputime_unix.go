//go:build unix

// Package cputime is the clock for timings that must hold on a busy machine.
package cputime

import (
	"syscall"
	"time"
)

// Used returns the CPU time of this process so far.
func Used() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for the process itself
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
