package main

import (
	"bufio"
	"io"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

// copies of each of the simulated car's messages, under neighbouring IDs, make
// 2,900 frames a second: about three quarters of what 500 kbit/s can carry.
const copies = 4

// repeater tells whether an attacker sends a frame once more.
type repeater func(f *can.Frame) bool

// The scenes are a report's cheapest case and its two dearest: many incidents, and long ones.
var scenes = []struct {
	name    string
	repeats func() repeater
}{
	{"clean", func() repeater { return nil }},
	{"200 ms of extra frames every 2.5 s on each of two IDs", func() repeater {
		const every, burst = int64(2500 * time.Millisecond), int64(200 * time.Millisecond)
		// Over a second apart, or they would be one incident.
		first := map[can.ID]int64{0x080: sim.Start + int64(5*time.Second), 0x0D0: sim.Start + int64(6250*time.Millisecond)}
		return func(f *can.Frame) bool {
			start, attacked := first[f.ID]
			return attacked && f.Time > start && (f.Time-start)%every < burst
		}
	}},
	{"three IDs injected throughout", func() repeater {
		return func(f *can.Frame) bool {
			return f.Time > sim.Start+int64(10*time.Second) && slices.Contains([]can.ID{0x080, 0x0D0, 0x320}, f.ID)
		}
	}},
}

func writeDrive(path string, seed uint64, length time.Duration, repeats repeater) error {
	return atomicfile.Write(path, func(file io.Writer) error {
		out := bufio.NewWriterSize(file, 1<<20)
		for original := range sim.Frames(seed, length) {
			lines := out.AvailableBuffer()
			for f := *original; f.ID < original.ID+copies; f.ID++ {
				lines = candump.Append(lines, &f)
			}
			if extra := *original; repeats != nil && repeats(&extra) {
				extra.Time += int64(time.Microsecond) // with the same stamp, it would pass for a logger's doubled line
				lines = candump.Append(lines, &extra)
			}
			if _, err := out.Write(lines); err != nil {
				return err
			}
		}
		return out.Flush()
	})
}
