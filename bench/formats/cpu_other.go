//go:build !unix

package main

import "time"

// cpuTime has only the wall clock to go by.
func cpuTime() time.Duration { return time.Duration(time.Now().UnixNano()) }
