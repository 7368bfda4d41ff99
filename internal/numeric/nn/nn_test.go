package nn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Every kind of layer and activation, first, between others and last, in odd widths.
var shapes = []Shape{
	{3, []Layer{{Linear, 7, Tanh}, {GRU, 5, Tanh}, {GRU, 17, Tanh}, {Linear, 3, Tanh}}},
	{2, []Layer{{RNN, 5, Identity}, {Linear, 19, ELU}, {RNN, 2, Identity}}},
	{3, []Layer{{LSTM, 17, Identity}, {LSTM, 4, Tanh}, {Linear, 3, Identity}}},
	{1, []Layer{{Linear, 67, ELU}, {Linear, 1, ELU}}},
	{2, []Layer{{GRU, 2, Tanh}}},
}

var indra = Shape{4, []Layer{{Linear, 128, Tanh}, {GRU, 64, Tanh}, {GRU, 128, Tanh}, {Linear, 4, Tanh}}}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// waves returns the task of reconstructing sine waves, with a random network.
func waves(shape Shape, length, windows int) *Windows {
	w := &Windows{Network: New(shape), Length: length, Loss: SquaredError}
	w.Network.Randomise(seeded(1))
	for i := range (2*windows + length) * shape.Inputs {
		w.Series = append(w.Series, float32(0.5+0.4*math.Sin(0.3*float64(i/shape.Inputs)+float64(i%shape.Inputs))))
	}
	for i := range windows {
		w.Training, w.Validation = append(w.Training, i), append(w.Validation, windows+i)
	}
	return w
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	for i, shape := range shapes {
		for ahead, loss := range []Loss{SquaredError, CrossEntropy} {
			t.Run(fmt.Sprint(i, "/", ahead), func(t *testing.T) {
				w := waves(shape, 5, windowsAtOnce+3)
				w.Loss, w.Ahead, w.Validation = loss, ahead, w.Training
				session := w.Begin()
				session.Learn(w.Training)
				gradient, values := session.Passes()[0].Gradient.Export(), w.Network.Export()
				for k := 0; k < len(values); k += 1 + len(values)/150 {
					slope := difference(&values[k], func() float64 {
						w.Network.Import(values)
						return session.Validate(t.Context())
					})
					if !near(float64(gradient[k]), slope) {
						t.Fatalf("parameter %d has the gradient %v, but the loss has the slope %v", k, gradient[k], slope)
					}
				}
			})
		}
	}
}

func difference(x *float32, f func() float64) float64 {
	const step = 1.0 / 128
	old := *x
	*x = old + step
	high := f()
	*x = old - step
	low := f()
	*x = old
	return (high - low) / (2 * step)
}

func near(got, want float64) bool { return math.Abs(got-want) <= 5e-6+5e-3*math.Abs(want) }

func TestGradientOfTheInput(t *testing.T) {
	for _, shape := range shapes {
		w := waves(shape, 4, 1)
		pass := NewPass(w.Network, 4, 1)
		input, d := pass.Input(4, 1), kernel.NewMatrix(4, shape.Inputs)
		loss := func() (sum float64) {
			output, gradient := pass.Forward()
			for row := range 4 {
				sum += SquaredError(gradient.Row(row), output.Row(row), w.Series[:shape.Inputs], 0.25) / 4
			}
			return sum
		}
		loss()
		pass.Backward(d)
		for row := range 4 {
			if slope := difference(&input.Row(row)[0], loss); !near(float64(d.Row(row)[0]), slope) {
				t.Errorf("%v: step %d has the gradient %v, but the loss has the slope %v", shape, row, d.Row(row)[0], slope)
			}
		}
	}
}

func TestParametersAreCountedAndRoundTrip(t *testing.T) {
	for _, shape := range shapes {
		values, n := make([]float32, shape.Parameters()), New(shape)
		for i := range values {
			values[i] = float32(i + 1)
		}
		if n.Import(values); !slices.Equal(n.Export(), values) {
			t.Errorf("%v does not give back its parameters", shape)
		}
	}
}

func TestInferenceEqualsRunningEachWindowAfresh(t *testing.T) {
	scratch := Scratch{}
	for _, shape := range shapes {
		for _, window := range []int{0, 1, 7} {
			w := waves(shape, 1, 20)
			inference, pass := NewInference(w.Network, window, scratch), NewPass(w.Network, 30, 1)
			element := func(i int) []float32 { return w.Series[i*shape.Inputs:][:shape.Inputs] }
			for i := range 3 {
				inference.Step(element(i))
			}
			inference.Reset()
			for i := range 30 {
				first := 0
				if window > 0 {
					first = max(0, i+1-window)
				}
				input := pass.Input(i+1-first, 1)
				for row := range input.Rows {
					copy(input.Row(row), element(first+row))
				}
				output, _ := pass.Forward()
				if got, want := inference.Step(element(i)), output.Row(i - first)[:output.Cols]; !slices.Equal(got, want) {
					t.Fatalf("%v, window %d, element %d: got %v, want %v", shape, window, i, got, want)
				}
			}
			if allocations := testing.AllocsPerRun(5, func() { inference.Step(element(0)) }); allocations > 0 {
				t.Errorf("a step allocates %v times", allocations)
			}
		}
	}
}

func BenchmarkInference(b *testing.B) {
	w := waves(indra, 20, 1)
	for name, window := range map[string]int{"window": 20, "stream": 0} {
		b.Run(name, func(b *testing.B) {
			inference := NewInference(w.Network, window, Scratch{})
			for b.Loop() {
				inference.Step(w.Series)
			}
		})
	}
}

func BenchmarkTrainingStep(b *testing.B) {
	trainer := NewTrainer(waves(indra, 20, 128*(b.N+1)), Settings{Batch: 128, Rate: 1e-4, Epochs: 1, Patience: 1}, seeded(1))
	b.ResetTimer()
	trainer.Advance(b.Context(), b.N)
}
