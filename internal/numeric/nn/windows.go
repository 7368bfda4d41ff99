package nn

import (
	"context"
	"slices"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Windows is the [Task] of reconstructing or predicting windows of one series.
type Windows struct {
	Network *Network
	// Series has the elements one after another.
	Series []float32
	Length int
	// Ahead is how many elements the target lies after the input: 0 to
	// reconstruct, and 1 to predict.
	Ahead int
	Loss  Loss
	// Training and Validation have the first element of each window.
	Training, Validation []int
}

// windowsAtOnce is how much of a batch goes through the network together:
// enough to fill the tiles, yet few enough that one step's rows stay in the cache.
const windowsAtOnce = 32

// Networks implements [Task].
func (w *Windows) Networks() []*Network { return []*Network{w.Network} }

// Examples implements [Task].
func (w *Windows) Examples() int { return len(w.Training) }

// Work implements [Task].
func (w *Windows) Work() float64 { return float64(w.Length) * float64(w.Network.Parameters()) }

// Begin implements [Task].
func (w *Windows) Begin() Session {
	return &windowSession{w, NewPass(w.Network, w.Length, windowsAtOnce)}
}

type windowSession struct {
	*Windows
	pass *Pass
}

func (s *windowSession) Passes() []*Pass { return []*Pass{s.pass} }

func (s *windowSession) Learn(batch []int) (loss float64) {
	count := len(batch) * s.Length * s.Network.Inputs
	var starts [windowsAtOnce]int
	for part := range slices.Chunk(batch, windowsAtOnce) {
		for i, example := range part {
			starts[i] = s.Training[example]
		}
		loss += s.forward(starts[:len(part)], 1/float32(count))
		s.pass.Backward(kernel.Matrix{})
	}
	return loss / float64(count)
}

func (s *windowSession) Validate(ctx context.Context) (loss float64) {
	for starts := range slices.Chunk(s.Validation, windowsAtOnce) {
		if ctx.Err() != nil {
			break
		}
		loss += s.forward(starts, 0)
	}
	return loss / float64(len(s.Validation)) / float64(s.Length*s.Network.Inputs)
}

func (s *windowSession) forward(starts []int, scale float32) (loss float64) {
	width := s.Network.Inputs
	element := func(row, ahead int) []float32 {
		return s.Series[(starts[row%len(starts)]+row/len(starts)+ahead)*width:][:width]
	}
	input := s.pass.Input(s.Length, len(starts))
	for row := range input.Rows {
		copy(input.Row(row), element(row, 0))
	}
	output, gradient := s.pass.Forward()
	for row := range output.Rows {
		loss += s.Loss(gradient.Row(row), output.Row(row), element(row, s.Ahead), scale)
	}
	return loss
}
