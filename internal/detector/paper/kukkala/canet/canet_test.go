package canet

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

func parameters(shapes []nn.Shape) (count int) {
	for _, shape := range shapes {
		count += shape.Parameters()
	}
	return count
}

func TestFootprintOnSynCANIsThePapers(t *testing.T) {
	kilobytes := float64(parameters(Shapes([]int{2, 3, 2, 1, 2, 2, 2, 1, 1, 4}, Units))) * 4 / 1024
	if math.Abs(kilobytes/8718-1) > 0.01 {
		t.Errorf("%.0f KB, where the paper has 8,718", kilobytes)
	}
}

func TestManySignalsGetFewerUnits(t *testing.T) {
	shapes := Shapes([]int{100, 100, 100}, Units)
	if head := shapes[3]; head.Inputs != maxJoint || head.Outputs() != 300 {
		t.Errorf("the autoencoder is %+v", head)
	}
}

// example has three messages, of which the last is absent from the second stretch.
func example() ([]*nn.Network, *neural.Series) {
	rng, signals := rand.New(rand.NewPCG(1, 2)), []int{2, 1, 3}
	var networks []*nn.Network
	for _, shape := range Shapes(signals, 3) {
		n := nn.New(shape)
		n.Randomise(rng)
		networks = append(networks, n)
	}
	s := &neural.Series{
		Members: []uint16{0, 1, 0, 2, 0, 1, 1, 0, 0, 1, 0, 0}, Offsets: []int{0},
		Length: 6, Training: []int{0, 6}, Validation: []int{0, 6},
	}
	for _, member := range s.Members {
		for range signals[member] {
			s.Values = append(s.Values, rng.Float32())
		}
		s.Offsets = append(s.Offsets, len(s.Values))
	}
	return networks, s
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	networks, series := example()
	session := NewTask(networks, series).Begin()
	session.Learn([]int{0, 1})
	for i, n := range networks {
		values := n.Export()
		for k, got := range session.Passes()[i].Gradient.Export() {
			const step = 1.0 / 128
			old := values[k]
			loss := func(change float32) float64 {
				values[k] = old + change
				n.Import(values)
				return session.Validate(t.Context())
			}
			want := (loss(step) - loss(-step)) / (2 * step)
			if loss(0); math.Abs(float64(got)-want) > 5e-6+5e-3*math.Abs(want) {
				t.Fatalf("parameter %d of network %d has the gradient %v, but the loss has the slope %v", k, i, got, want)
			}
		}
	}
}

func TestRunnerGivesTheLossOfTraining(t *testing.T) {
	networks, series := example()
	runner, sum := NewRunner(networks), 0.0
	for i, member := range series.Members {
		if i%series.Length == 0 {
			runner.Reset()
		}
		inputs := series.Inputs(i)
		sum += nn.SquaredError(make([]float32, 3), runner.Step(int(member), inputs), inputs, 0)
	}
	got, want := sum/float64(len(series.Values)), NewTask(networks, series).Begin().Validate(t.Context())
	if math.Abs(got-want) > 1e-9 {
		t.Errorf("frame by frame the loss is %v, and in training %v", got, want)
	}
}
