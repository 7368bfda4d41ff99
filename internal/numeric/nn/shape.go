// Package nn trains and runs the small recurrent networks of the detectors.
//
// A [Network] is a [Shape] with weights. A [Pass] runs batches of sequences
// forward and back through it, a [Trainer] applies Adam until the validation
// loss stops falling, and [Train] shares cores and time among trainers. A
// [Inference] runs a trained network one frame at a time.
//
// Equations, initial weights and the order of saved parameters are PyTorch's,
// and bench/networks compares the two.
package nn

import (
	"math"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Kind is a kind of layer.
type Kind uint8

// The kinds of layer.
const (
	Linear Kind = iota
	RNN
	GRU
	LSTM
)

// cell returns the unit of a recurrent layer.
func (k Kind) cell() kernel.Cell {
	return [...]kernel.Cell{RNN: kernel.RNN, GRU: kernel.GRU, LSTM: kernel.LSTM}[k]
}

// gates returns how many blocks of its width a layer projects to.
func (k Kind) gates() int {
	if k == Linear {
		return 1
	}
	return k.cell().Gates()
}

// Activation is applied to what a layer passes on. A recurrent layer's own
// state does not go through it.
type Activation uint8

// The activations.
const (
	Identity Activation = iota
	Tanh
	ELU
)

// apply sets y to the activation of x. They may be the same slice.
func (a Activation) apply(y, x []float32) {
	switch a {
	case Identity:
		copy(y, x)
	case Tanh:
		kernel.Tanh(y, x)
	case ELU:
		for i := range y {
			y[i] = x[i]
			if y[i] < 0 {
				y[i] = float32(math.Exp(float64(y[i])) - 1)
			}
		}
	}
}

// back turns d, the gradient of the activation's result y, into that of its argument.
func (a Activation) back(d, y []float32) {
	switch a {
	case Tanh:
		kernel.TanhBack(d, y)
	case ELU:
		for i := range d {
			d[i] *= 1 + min(y[i], 0)
		}
	}
}

// Layer is one layer of a [Shape].
type Layer struct {
	Kind       Kind
	Width      int
	Activation Activation
}

// Shape is a chain of layers.
type Shape struct {
	Inputs int
	Layers []Layer
}

// Outputs returns the width of the last layer.
func (s Shape) Outputs() int { return s.Layers[len(s.Layers)-1].Width }

// Parameters counts the weights and biases. As in PyTorch, a recurrent layer
// has two biases for each gate.
func (s Shape) Parameters() (count int) {
	inputs := s.Inputs
	for _, l := range s.Layers {
		count += l.Kind.gates() * l.Width * (inputs + 1)
		if l.Kind != Linear {
			count += l.Kind.gates() * l.Width * (l.Width + 1)
		}
		inputs = l.Width
	}
	return count
}
