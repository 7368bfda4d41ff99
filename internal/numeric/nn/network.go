package nn

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Network is a shape with its parameters. Any number of [Inference]s may share
// one that is not being trained.
type Network struct {
	Shape
	// values has all parameters, laid out and padded for the kernels. The
	// padding is zero, gets no gradient, and so stays zero.
	values []float32
	layers []projections
}

// projection is x·weights + bias. Each gate's columns are padded on their own.
type projection struct {
	weights kernel.Weights
	bias    []float32
}

// projections are the parameters of one layer. A linear one has no hidden part.
type projections struct{ input, hidden projection }

// New returns a network whose parameters are all zero.
func New(shape Shape) *Network {
	n := &Network{Shape: shape, layers: make([]projections, len(shape.Layers))}
	var all []*projection
	size, inputs := 0, shape.Inputs
	add := func(p *projection, rows int, l Layer) {
		p.weights = kernel.Weights{Rows: rows, Cols: l.Kind.gates() * kernel.Pad(l.Width)}
		all, size = append(all, p), size+(rows+1)*p.weights.Cols
	}
	for i, l := range shape.Layers {
		add(&n.layers[i].input, inputs, l)
		if l.Kind != Linear {
			add(&n.layers[i].hidden, l.Width, l)
		}
		inputs = l.Width
	}
	n.values = kernel.Floats(size)
	rest := n.values
	for _, p := range all {
		size := p.weights.Rows * p.weights.Cols
		p.weights.Data, p.bias, rest = rest[:size], rest[size:][:p.weights.Cols], rest[size+p.weights.Cols:]
	}
	return n
}

// parameters yields each parameter with the number of its layer. The order is
// PyTorch's: a layer's weights, output by output, and then its biases.
func (n *Network) parameters() iter.Seq2[int, *float32] {
	return func(yield func(int, *float32) bool) {
		for i, l := range n.Layers {
			parts := []projection{n.layers[i].input, n.layers[i].hidden}
			if l.Kind == Linear {
				parts = parts[:1]
			}
			for _, p := range parts {
				if !l.yieldColumns(i, p.weights, yield) {
					return
				}
			}
			for _, p := range parts {
				if !l.yieldColumns(i, kernel.Weights{Data: p.bias, Rows: 1, Cols: len(p.bias)}, yield) {
					return
				}
			}
		}
	}
}

func (l Layer) yieldColumns(number int, w kernel.Weights, yield func(int, *float32) bool) bool {
	for output := range l.Kind.gates() * l.Width {
		col := output/l.Width*kernel.Pad(l.Width) + output%l.Width
		for row := range w.Rows {
			if !yield(number, &w.Data[w.Index(row, col)]) {
				return false
			}
		}
	}
	return true
}

// Randomise draws each parameter uniformly from ±1/√k, where k is the inputs
// of a linear layer and the width of a recurrent one.
func (n *Network) Randomise(rng *rand.Rand) {
	for i, p := range n.parameters() {
		k := n.Layers[i].Width
		if n.Layers[i].Kind == Linear {
			k = n.layers[i].input.weights.Rows
		}
		*p = float32((2*rng.Float64() - 1) / math.Sqrt(float64(k)))
	}
}

// Export returns the parameters in PyTorch's order.
func (n *Network) Export() []float32 {
	values := make([]float32, 0, n.Parameters())
	for _, p := range n.parameters() {
		values = append(values, *p)
	}
	return values
}

// Import sets the parameters from what Export gave.
func (n *Network) Import(values []float32) {
	for _, p := range n.parameters() {
		*p, values = values[0], values[1:]
	}
}
