package main

// programs states every element-wise kernel. Package kernel says what each
// does, and has the same formulas in plain Go.
func programs() []*program {
	forward := []string{"next", "gates", "input", "previous"}
	backward := []string{"carry", "gates", "input", "previous", "above"}
	define := func(name string, args []string, body func(*program)) *program {
		p := &program{name: name, args: args}
		body(p)
		return p
	}
	return []*program{
		define("tanh", []string{"y", "x"}, func(p *program) { p.store("y", 0, p.tanh(p.load("x", 0))[0]) }),
		define("tanhBack", []string{"d", "y"}, func(p *program) { p.store("d", 0, p.throughTanh(p.load("d", 0), p.load("y", 0))) }),
		define("adam", []string{"weights", "gradient", "mean", "square", "factors"}, adam),
		define("rnn", forward, rnn), define("rnnBack", backward, rnnBack),
		define("gru", forward, gru), define("gruBack", backward, gruBack),
		define("lstm", forward, lstm), define("lstmBack", backward, lstmBack),
	}
}

// tanh(x) is x·P(x²)/Q(x²), a minimax fit on [0, tanhLimit] that is within
// 1.2e-8 before rounding. Past the limit, float32 hardly tells tanh from 1.
const tanhLimit = 8.5

var (
	tanhP = []float32{1.42502671e-08, 2.12369615e-05, 0.00353315429, 0.134125085, 1}
	tanhQ = []float32{8.13724658e-07, 0.000334744914, 0.0260194179, 0.467458323, 1}
)

// tanh takes several vectors in turns, so that one's latency hides another's.
func (p *program) tanh(xs ...value) []value {
	n := len(xs)
	x, square, top, bottom := make([]value, n), make([]value, n), make([]value, n), make([]value, n)
	low, high := p.constant(-tanhLimit), p.constant(tanhLimit)
	for i := range xs {
		x[i] = p.apply(opMin, p.apply(opMax, xs[i], low), high)
		square[i] = p.mul(x[i], x[i])
	}
	leadP, leadQ := p.constant(tanhP[0]), p.constant(tanhQ[0])
	for i := range xs {
		top[i], bottom[i] = leadP, leadQ
	}
	for k := 1; k < len(tanhP); k++ {
		for i := range xs {
			top[i] = p.mulAdd(top[i], square[i], p.constant(tanhP[k]))
			bottom[i] = p.mulAdd(bottom[i], square[i], p.constant(tanhQ[k]))
		}
	}
	for i := range xs {
		x[i] = p.div(p.mul(x[i], top[i]), bottom[i])
	}
	return x
}

// sigmoids is (1 + tanh(x/2)) / 2, of two vectors.
func (p *program) sigmoids(a, b value) (value, value) {
	half := p.constant(0.5)
	t := p.tanh(p.mul(a, half), p.mul(b, half))
	return p.mulAdd(t[0], half, half), p.mulAdd(t[1], half, half)
}

// throughTanh takes the gradient d back through y = tanh(x).
func (p *program) throughTanh(d, y value) value {
	return p.mul(d, p.sub(p.constant(1), p.mul(y, y)))
}

// throughSigmoid takes the gradient d back through y = sigmoid(x).
func (p *program) throughSigmoid(d, y value) value {
	return p.mul(d, p.sub(y, p.mul(y, y)))
}

// gate sums the two projections of one gate.
func (p *program) gate(block int) value {
	return p.add(p.load("gates", block), p.load("input", block))
}

// gateBack gives both projections of one gate the same gradient.
func (p *program) gateBack(block int, d value) {
	p.store("gates", block, d)
	p.store("input", block, d)
}

// outputGradient sums what the next step and the layer above ask of the output.
func (p *program) outputGradient() value { return p.add(p.load("carry", 0), p.load("above", 0)) }

func adam(p *program) {
	g := p.load("gradient", 0)
	mean := p.mulAdd(p.scalar("factors", 0), p.sub(g, p.load("mean", 0)), p.load("mean", 0))
	square := p.mulAdd(p.scalar("factors", 1), p.sub(p.mul(g, g), p.load("square", 0)), p.load("square", 0))
	change := p.div(p.mul(p.scalar("factors", 2), mean), p.add(p.apply(opSqrt, square), p.scalar("factors", 3)))
	p.store("weights", 0, p.sub(p.load("weights", 0), change))
	p.store("gradient", 0, p.constant(0))
	p.store("mean", 0, mean)
	p.store("square", 0, square)
}

func rnn(p *program) {
	h := p.tanh(p.gate(0))[0]
	p.store("gates", 0, h)
	p.store("next", 0, h)
}

func rnnBack(p *program) {
	p.gateBack(0, p.throughTanh(p.outputGradient(), p.load("gates", 0)))
	p.store("carry", 0, p.constant(0))
}

func gru(p *program) {
	r, z := p.sigmoids(p.gate(0), p.gate(1))
	n := p.tanh(p.mulAdd(r, p.load("gates", 2), p.load("input", 2)))[0]
	h := p.mulAdd(z, p.sub(p.load("previous", 0), n), n)
	p.store("gates", 0, r)
	p.store("gates", 1, z)
	p.store("gates", 3, n)
	p.store("next", 0, h)
}

func gruBack(p *program) {
	dh := p.outputGradient()
	r, z, hidden, n := p.load("gates", 0), p.load("gates", 1), p.load("gates", 2), p.load("gates", 3)
	kept := p.mul(dh, z)
	dn := p.throughTanh(p.sub(dh, kept), n)
	dz := p.throughSigmoid(p.mul(dh, p.sub(p.load("previous", 0), n)), z)
	p.gateBack(0, p.throughSigmoid(p.mul(dn, hidden), r))
	p.gateBack(1, dz)
	p.store("gates", 2, p.mul(dn, r))
	p.store("input", 2, dn)
	p.store("carry", 0, kept)
}

func lstm(p *program) {
	i, f := p.sigmoids(p.gate(0), p.gate(1))
	half := p.constant(0.5)
	t := p.tanh(p.gate(2), p.mul(p.gate(3), half))
	g, o := t[0], p.mulAdd(t[1], half, half)
	c := p.mulAdd(f, p.load("previous", 1), p.mul(i, g))
	squashed := p.tanh(c)[0]
	for block, v := range []value{i, f, g, o, squashed} {
		p.store("gates", block, v)
	}
	p.store("next", 0, p.mul(o, squashed))
	p.store("next", 1, c)
}

func lstmBack(p *program) {
	dh := p.outputGradient()
	i, f, g, o, squashed := p.load("gates", 0), p.load("gates", 1), p.load("gates", 2), p.load("gates", 3), p.load("gates", 4)
	dc := p.add(p.load("carry", 1), p.throughTanh(p.mul(dh, o), squashed))
	p.gateBack(1, p.throughSigmoid(p.mul(dc, p.load("previous", 1)), f))
	p.gateBack(0, p.throughSigmoid(p.mul(dc, g), i))
	p.gateBack(2, p.throughTanh(p.mul(dc, i), g))
	p.gateBack(3, p.throughSigmoid(p.mul(dh, squashed), o))
	p.store("carry", 0, p.constant(0))
	p.store("carry", 1, p.mul(dc, f))
}
