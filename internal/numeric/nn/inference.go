package nn

import "github.com/canwarden/canwarden/internal/numeric/kernel"

// Inference runs a network over a series, one element at a time, so that each
// element ends a window that began from a zero state.
//
// Running that window when the element comes would take one matrix-vector
// product for each of its steps, one after another. Instead, all the windows
// that overlap are under way at once, each in a row of the state, and advance
// together. Layers before the first recurrent one are the same for every
// window, and those after the last matter only for the window that ends, so
// both take a single row.
type Inference struct {
	network *Network
	input   kernel.Matrix
	layers  []inferenceLayer
	// last is the last recurrent layer.
	last int
	// window is 0 for a stream. The next window begins in row turn.
	window, turn int
}

// inferenceLayer is one layer of an [Inference]. Only the state outlives a step.
type inferenceLayer struct{ state, projected, gates, output kernel.Matrix }

// Scratch lets inferences share what they need only during a step, which keeps
// it in the cache. They must then step on one goroutine, and a step's
// output is valid only until any of them steps again.
type Scratch map[[4]int]kernel.Matrix

func (s Scratch) matrix(layer, role, rows, cols int) kernel.Matrix {
	key := [4]int{layer, role, rows, cols}
	if _, made := s[key]; !made {
		s[key] = kernel.NewMatrix(rows, cols)
	}
	return s[key]
}

// NewInference returns an inference over windows of that length. With a window of 0
// it is a stream: one state, carried along until Reset.
func NewInference(n *Network, window int, scratch Scratch) *Inference {
	f := &Inference{network: n, input: kernel.NewMatrix(1, n.Inputs), layers: make([]inferenceLayer, len(n.Layers)), window: window}
	for i, l := range n.Layers {
		if l.Kind != Linear {
			f.last = i
		}
	}
	rows := 1
	for i, l := range n.Layers {
		g := &f.layers[i]
		if l.Kind != Linear {
			cell, width := l.Kind.cell(), kernel.Pad(l.Width)
			g.projected = scratch.matrix(i, 0, rows, cell.Gates()*width)
			rows = max(window, 1)
			g.gates, g.state = scratch.matrix(i, 1, rows, cell.Kept()*width), kernel.NewMatrix(rows, cell.States()*width)
		}
		if i == f.last {
			rows = 1
		}
		g.output = scratch.matrix(i, 2, rows, l.Width)
	}
	return f
}

// Reset forgets the series so far.
func (f *Inference) Reset() {
	for i := range f.layers {
		clear(f.layers[i].state.Data)
	}
}

// Step takes the next element and returns the output for it. Until a whole
// window has come, that is the output for the elements so far. It allocates nothing.
func (f *Inference) Step(element []float32) []float32 {
	begins := f.turn
	if f.window > 0 {
		f.turn = (f.turn + 1) % f.window
	}
	x := f.input
	copy(x.Data[:x.Cols], element)
	for i, l := range f.network.Layers {
		g, w := &f.layers[i], &f.network.layers[i]
		result := g.output
		if l.Kind == Linear {
			kernel.Mul(result, x, w.input.weights, w.input.bias)
		} else {
			if f.window > 0 {
				clear(g.state.Row(begins))
			}
			g.advance(l, w, x)
			result = g.state
			if i == f.last {
				result = result.Slice(f.turn, 1)
			}
		}
		for row := range g.output.Rows {
			l.Activation.apply(g.output.Row(row), result.Row(row))
		}
		x = g.output
	}
	return x.Data[:x.Cols]
}

func (g *inferenceLayer) advance(l Layer, w *projections, x kernel.Matrix) {
	cell, width := l.Kind.cell(), kernel.Pad(l.Width)
	kernel.Mul(g.projected, x, w.input.weights, w.input.bias)
	kernel.Mul(g.gates.Left(g.projected.Cols), g.state.Left(l.Width), w.hidden.weights, w.hidden.bias)
	for row := range g.state.Rows {
		state := g.state.Row(row)
		cell.Forward(state, g.gates.Row(row), g.projected.Row(min(row, x.Rows-1)), state, width)
	}
}

// StateBytes returns the memory that is kept from one step to the next.
func (f *Inference) StateBytes() (bytes int) {
	for i := range f.layers {
		bytes += 4 * len(f.layers[i].state.Data)
	}
	return bytes
}
