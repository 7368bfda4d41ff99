package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/canet"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/indra"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/plstm"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/repnet"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

const (
	tolerance = 1e-4
	window    = 20
	// The rate is ten times the paper's, so that a fault in Adam would show in few steps.
	adamSteps = 5
	adamRate  = 1e-3
)

// agreement gives both sides the same weights and data, and compares the
// outputs, the gradients, and the loss after a few steps of Adam.
func agreement(p *peer, report *report) error {
	report.heading("Largest difference from PyTorch, as a share of the largest value", "network\tparameters\toutputs\tgradients\tloss after 5 steps")
	for _, design := range []struct {
		name   string
		shapes []nn.Shape
	}{
		{"indra", []nn.Shape{indra.Shape(5)}},
		{"indra-led", []nn.Shape{indra.ShapeLED(5)}},
		{"indra-ld", []nn.Shape{indra.ShapeLD(5)}},
		{"plstm", []nn.Shape{plstm.Shape(64, plstm.Units)}},
		{"repnet", []nn.Shape{repnet.Shape(5)}},
		{"canet", canet.Shapes([]int{2, 3, 1}, canet.Units)},
	} {
		asked, networks, series := randomProblem(design.shapes, design.name == "plstm")
		theirs, err := p.ask(asked)
		if err != nil {
			return err
		}
		ours := solve(asked, networks, series)
		outputs, gradients, loss := difference(ours.Output, theirs.Output), difference(ours.Gradient, theirs.Gradient), math.Abs(ours.Loss/theirs.Loss-1)
		report.row(max(outputs, gradients, loss) <= tolerance, fmt.Sprintf("%s\t%d\t%.1e\t%.1e\t%.1e", design.name, len(asked.Weights), outputs, gradients, loss))
	}
	return nil
}

func randomProblem(shapes []nn.Shape, bits bool) (*request, []*nn.Network, *neural.Series) {
	rng := rand.New(rand.NewPCG(1, 2))
	r := &request{Shapes: shapes, Length: window, Starts: []int{0, 3, 17}, Bits: bits, Rate: adamRate, Steps: adamSteps}
	var networks []*nn.Network
	for _, shape := range shapes {
		n := nn.New(shape)
		n.Randomise(rng)
		networks, r.Weights = append(networks, n), append(r.Weights, n.Export()...)
	}
	s := &neural.Series{Offsets: []int{0}, Length: window, Training: r.Starts, Validation: r.Starts}
	for range 2 * window {
		member := rng.IntN(max(1, len(shapes)-1))
		for range shapes[member].Inputs {
			v := rng.Float32()
			if bits {
				v = float32(rng.IntN(2))
			}
			s.Values = append(s.Values, v)
		}
		s.Members, s.Offsets = append(s.Members, uint16(member)), append(s.Offsets, len(s.Values))
	}
	r.Members, r.Values = s.Members, s.Values
	return r, networks, s
}

// solve answers a request as the peer does. The outputs are those of the code that detects.
func solve(r *request, networks []*nn.Network, s *neural.Series) (a answer) {
	var task nn.Task
	var step func(member int, inputs []float32) []float32
	if len(networks) > 1 {
		task, step = canet.NewTask(networks, s), canet.NewRunner(networks).Step
	} else {
		windows := &nn.Windows{Network: networks[0], Series: s.Values, Length: window, Loss: nn.SquaredError, Training: s.Training, Validation: s.Validation}
		if r.Bits {
			windows.Ahead, windows.Loss = 1, nn.CrossEntropy
		}
		inference := nn.NewInference(networks[0], window, nn.Scratch{})
		task, step = windows, func(_ int, inputs []float32) []float32 { return inference.Step(inputs) }
	}
	for i := range window {
		a.Output = append(a.Output, step(int(s.Members[i]), s.Inputs(i))...)
	}
	session := task.Begin()
	session.Learn([]int{0, 1, 2})
	for _, pass := range session.Passes() {
		a.Gradient = append(a.Gradient, pass.Gradient.Export()...)
	}
	nn.NewTrainer(task, nn.Settings{Batch: len(s.Training), Rate: r.Rate, Epochs: r.Steps, Patience: r.Steps}, nil).Advance(context.Background(), r.Steps)
	a.Loss = session.Validate(context.Background())
	return a
}

func difference(ours, theirs []float32) float64 {
	if len(ours) != len(theirs) {
		return math.Inf(1)
	}
	worst, largest := 0.0, 0.0
	for i, v := range theirs {
		worst, largest = max(worst, math.Abs(float64(ours[i]-v))), max(largest, math.Abs(float64(v)))
	}
	return worst / largest
}
