package kernel

// Cell is a kind of recurrent unit, with the equations and the order of gates
// that PyTorch has. Its slices are made of blocks of n floats.
type Cell uint8

// The cells.
const (
	RNN  Cell = iota // h′ = tanh(·)
	GRU              // reset, update and new gates
	LSTM             // input, forget, cell and output gates
)

// Gates returns the blocks in a projection of the input or the state.
func (c Cell) Gates() int { return [...]int{1, 3, 4}[c] }

// Kept returns the blocks that Forward leaves for Backward.
func (c Cell) Kept() int { return [...]int{1, 4, 5}[c] }

// States returns the blocks of state. The first is the output.
func (c Cell) States() int { return [...]int{1, 1, 2}[c] }

// Forward computes the next state, which may overwrite the previous one. Input
// is the projection of the input. Gates begins with that of the previous
// output, and is left holding what Backward needs.
func (c Cell) Forward(next, gates, input, previous []float32, n int) {
	forward := active.gru
	switch c {
	case RNN:
		forward = active.rnn
	case LSTM:
		forward = active.lstm
	}
	forward(next[:c.States()*n], gates[:c.Kept()*n], input[:c.Gates()*n], previous[:c.States()*n], whole(n))
}

// Backward takes one step back. Carry is the gradient of the next state, and
// above is that of the output from the layer above. Gates and input become the
// gradients of the two projections, and carry that of the previous state, less
// the part that goes through its projection.
func (c Cell) Backward(carry, gates, input, previous, above []float32, n int) {
	backward := active.gruBack
	switch c {
	case RNN:
		backward = active.rnnBack
	case LSTM:
		backward = active.lstmBack
	}
	backward(carry[:c.States()*n], gates[:c.Kept()*n], input[:c.Gates()*n], previous[:c.States()*n], above[:n], whole(n))
}
