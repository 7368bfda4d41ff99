//go:build !unix

// Package cputime is the clock for timings that must hold on a busy machine.
package cputime

import "time"

var start = time.Now()

// Used returns the wall time so far, for want of the CPU time.
func Used() time.Duration { return time.Since(start) }
