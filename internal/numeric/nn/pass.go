package nn

import "github.com/canwarden/canwarden/internal/numeric/kernel"

// Pass is the room to run batches of sequences through a network, forward and
// back. Its matrices have a row for each sequence at the first step, then for
// each at the second, and so on. Every sequence starts from a zero state.
type Pass struct {
	// Gradient has the network's shape. Backward adds to it.
	Gradient *Network

	network      *Network
	input        kernel.Matrix
	stages       []stage
	steps, batch int
	// turned tells whether the stages' transposed weights are up to date.
	turned bool
}

// stage is what one layer keeps between Forward and Backward.
type stage struct {
	// output is what the layer passes on, and above the gradient of that.
	output, above kernel.Matrix
	// A recurrent layer's states begin with one batch of zeros.
	projected, gates, states, carry kernel.Matrix
	inputT, hiddenT                 kernel.Weights
}

// NewPass makes room for up to that many steps of that many sequences.
func NewPass(n *Network, steps, batch int) *Pass {
	rows := steps * batch
	p := &Pass{Gradient: New(n.Shape), network: n, input: kernel.NewMatrix(rows, n.Inputs), stages: make([]stage, len(n.Layers))}
	for i, l := range n.Layers {
		s := &p.stages[i]
		s.output, s.above = kernel.NewMatrix(rows, l.Width), kernel.NewMatrix(rows, l.Width)
		s.inputT = roomToTranspose(n.layers[i].input.weights)
		if l.Kind != Linear {
			cell, width := l.Kind.cell(), kernel.Pad(l.Width)
			s.projected, s.gates = kernel.NewMatrix(rows, cell.Gates()*width), kernel.NewMatrix(rows, cell.Kept()*width)
			s.states, s.carry = kernel.NewMatrix(rows+batch, cell.States()*width), kernel.NewMatrix(batch, cell.States()*width)
			s.hiddenT = roomToTranspose(n.layers[i].hidden.weights)
		}
	}
	return p
}

func roomToTranspose(w kernel.Weights) kernel.Weights {
	return kernel.NewWeights(w.Cols, w.Rows)
}

// Input sets the size of the next batch, and returns the matrix to fill with it.
func (p *Pass) Input(steps, batch int) kernel.Matrix {
	p.steps, p.batch = steps, batch
	return p.rows(p.input)
}

func (p *Pass) rows(m kernel.Matrix) kernel.Matrix { return m.Slice(0, p.steps*p.batch) }

func (p *Pass) at(m kernel.Matrix, step int) kernel.Matrix { return m.Slice(step*p.batch, p.batch) }

// Forward returns the network's output, and the matrix in which Backward
// expects the gradient of that output.
func (p *Pass) Forward() (output, gradient kernel.Matrix) {
	x := p.rows(p.input)
	for i, l := range p.network.Layers {
		s, input := &p.stages[i], p.network.layers[i].input
		y := p.rows(s.output)
		if l.Kind == Linear {
			kernel.Mul(y, x, input.weights, input.bias)
			for row := range y.Rows {
				l.Activation.apply(y.Row(row), y.Row(row))
			}
		} else {
			p.recur(i, x)
		}
		x = y
	}
	return x, p.rows(p.stages[len(p.stages)-1].above)
}

func (p *Pass) recur(layer int, x kernel.Matrix) {
	l, s, w := p.network.Layers[layer], &p.stages[layer], &p.network.layers[layer]
	cell, width := l.Kind.cell(), kernel.Pad(l.Width)
	clear(p.at(s.states, 0).Data)
	kernel.Mul(p.rows(s.projected), x, w.input.weights, w.input.bias)
	for t := range p.steps {
		projected, gates, y := p.at(s.projected, t), p.at(s.gates, t), p.at(s.output, t)
		previous, next := p.at(s.states, t), p.at(s.states, t+1)
		kernel.Mul(gates.Left(projected.Cols), previous.Left(l.Width), w.hidden.weights, w.hidden.bias)
		for row := range p.batch {
			cell.Forward(next.Row(row), gates.Row(row), projected.Row(row), previous.Row(row), width)
		}
		for row := range p.batch {
			l.Activation.apply(y.Row(row), next.Row(row))
		}
	}
}

// Backward propagates the output's gradient back through layers and time. If
// input has any rows, it gets the gradient of the input.
func (p *Pass) Backward(input kernel.Matrix) {
	p.transpose()
	for i := len(p.stages) - 1; i >= 0; i-- {
		l, s, sum := p.network.Layers[i], &p.stages[i], p.Gradient.layers[i].input
		d := p.rows(s.above)
		for row := range d.Rows {
			l.Activation.back(d.Row(row), s.output.Row(row))
		}
		if l.Kind != Linear {
			p.unwind(i)
			d = p.rows(s.projected)
		}
		x, below := p.rows(p.input), input
		if i > 0 {
			x, below = p.rows(p.stages[i-1].output), p.rows(p.stages[i-1].above)
		}
		kernel.Accumulate(sum.weights, sum.bias, x, d)
		if below.Rows > 0 {
			kernel.Mul(below, d.Left(s.inputT.Rows), s.inputT, nil)
		}
	}
}

// unwind leaves the gradient of a recurrent layer's projected input in its place.
func (p *Pass) unwind(layer int) {
	l, s, sum := p.network.Layers[layer], &p.stages[layer], p.Gradient.layers[layer].hidden
	cell, width, carry := l.Kind.cell(), kernel.Pad(l.Width), p.at(s.carry, 0)
	clear(carry.Data)
	for t := p.steps - 1; t >= 0; t-- {
		projected, gates, previous, above := p.at(s.projected, t), p.at(s.gates, t), p.at(s.states, t), p.at(s.above, t)
		for row := range p.batch {
			cell.Backward(carry.Row(row), gates.Row(row), projected.Row(row), previous.Row(row), above.Row(row), width)
		}
		if t > 0 {
			kernel.MulAdd(carry.Left(l.Width), gates.Left(projected.Cols), s.hiddenT)
		}
	}
	kernel.Accumulate(sum.weights, sum.bias, p.rows(s.states).Left(l.Width), p.rows(s.gates).Left(s.projected.Cols))
}

func (p *Pass) transpose() {
	if p.turned {
		return
	}
	for i, w := range p.network.layers {
		p.stages[i].inputT.Transpose(w.input.weights)
		p.stages[i].hiddenT.Transpose(w.hidden.weights)
	}
	p.turned = true
}
