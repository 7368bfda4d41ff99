package main

import (
	"math/rand/v2"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// productsPerCycle is the most that any x86 core does: two fused multiply-adds of a full register.
// ARM cores differ too much for one number, so their peak is unknown.
var productsPerCycle = map[string]float64{"AVX2": 2 * 8, "AVX512": 2 * 16}

// chainEnd keeps the compiler from dropping the chain in cycleTime.
var chainEnd uint64

// cycleTime returns the seconds of a clock cycle, from a chain of operations that take one cycle each.
func cycleTime() float64 {
	const turns, operations = 1_000_000, 8
	a, b := rand.Uint64(), rand.Uint64()
	return fastest(1, func() {
		x := chainEnd
		for range turns {
			x = (x + a) ^ b
			x = (x + a) ^ b
			x = (x + a) ^ b
			x = (x + a) ^ b
		}
		chainEnd = x
	}) / (turns * operations)
}

// peak returns the multiplications a second that no code can pass, or 0 if that is unknown.
// It comes from the clock, so a slow kernel of ours cannot lower it.
func peak(cycle float64) float64 { return productsPerCycle[kernel.Name()] / cycle }
