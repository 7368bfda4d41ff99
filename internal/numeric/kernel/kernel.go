// Package kernel does the float32 arithmetic of the networks: matrix products,
// the gates of recurrent cells, tanh and Adam. It holds all of the project's
// assembly, for AVX-512, AVX2 and NEON, and picks the best that the CPU has.
// Plain Go serves the rest, and is the reference that the tests hold them to.
//
// Rows are padded to a multiple of [Lanes], and kernels work on the padding
// too, so that none needs a tail loop. A product adds its terms in the same
// order with every instruction set, so the three give the same bits.
package kernel

//go:generate go run -C generate . ..

// Lanes is the floats in the widest register, and in a cache line.
const Lanes = 16

// Pad rounds n up to a multiple of [Lanes].
func Pad(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// set is all kernels for one instruction set. They check nothing: n is a
// positive multiple of Lanes, and the exported functions check the lengths.
type set struct {
	name                       string
	tiles                      tileTable
	tanh, tanhBack             func(a, b []float32, n int)
	adam                       func(weights, gradient, mean, square, factors []float32, n int)
	rnn, gru, lstm             func(next, gates, input, previous []float32, n int)
	rnnBack, gruBack, lstmBack func(carry, gates, input, previous, above []float32, n int)
}

// active is the set in use. Only tests change it.
var active = supported()[0]

// Name returns the instruction set in use: "AVX512", "AVX2", "NEON" or "Go".
// GODEBUG=cpu.avx512f=off and cpu.avx2=off turn the first two off.
func Name() string { return active.name }

// whole checks that the kernels can take n elements.
func whole(n int) int {
	if n <= 0 || n%Lanes != 0 {
		panic("kernel: a row is not padded")
	}
	return n
}

// Tanh sets y to tanh(x), within 4e-7. They may be the same slice.
func Tanh(y, x []float32) { active.tanh(y, x[:len(y)], whole(len(y))) }

// TanhBack turns d, the gradient of y = tanh(x), into that of x.
func TanhBack(d, y []float32) { active.tanhBack(d, y[:len(d)], whole(len(d))) }

// AdamFactors are the constants of one step of [Adam]: 1−β₁, 1−β₂, and the
// learning rate and ε with the corrections for bias folded in.
type AdamFactors [4]float32

// Adam updates the running mean and mean square of the gradient, moves the
// weights, and clears the gradient.
func Adam(weights, gradient, mean, square []float32, factors *AdamFactors) {
	n := whole(len(weights))
	active.adam(weights, gradient[:n], mean[:n], square[:n], factors[:], n)
}
