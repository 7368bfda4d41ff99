package canet

import (
	"context"

	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

// task is the [nn.Task] of all networks together. An example is a stretch of
// the bus: each LSTM runs over its own frames in it, and the autoencoder over all.
type task struct {
	networks []*nn.Network
	series   *neural.Series
	// most has the most frames of each message in any example.
	most []int
}

// NewTask returns the task of training networks of [Shapes] on a series.
func NewTask(networks []*nn.Network, series *neural.Series) nn.Task {
	t := &task{networks, series, make([]int, len(networks)-1)}
	counts := make([]int, len(t.most))
	for _, starts := range [][]int{series.Training, series.Validation} {
		for _, start := range starts {
			t.count(counts, start)
			for i, n := range counts {
				t.most[i] = max(t.most[i], n)
			}
		}
	}
	return t
}

func (t *task) members(start int) []uint16 { return t.series.Members[start:][:t.series.Length] }

// count sets counts to the frames of each message in an example.
func (t *task) count(counts []int, start int) {
	clear(counts)
	for _, member := range t.members(start) {
		counts[member]++
	}
}

func (t *task) Networks() []*nn.Network { return t.networks }

func (t *task) Examples() int { return len(t.series.Training) }

func (t *task) Work() float64 {
	branches, head := split(t.networks)
	work := float64(t.series.Length) * float64(head.Parameters())
	for i, b := range branches {
		work += float64(t.most[i]) * float64(b.Parameters())
	}
	return work
}

func (t *task) Begin() nn.Session {
	branches, head := split(t.networks)
	s := &session{task: t, branches: branches, lanes: make([]lane, len(branches)), counts: make([]int, len(branches))}
	for i, b := range branches {
		s.passes = append(s.passes, nn.NewPass(b.Network, t.most[i], 1))
	}
	s.head, s.jointGradient = nn.NewPass(head, 1, t.series.Length), kernel.NewMatrix(t.series.Length, head.Inputs)
	s.passes = append(s.passes, s.head)
	return s
}

type session struct {
	*task
	branches      []branch
	passes        []*nn.Pass
	head          *nn.Pass
	lanes         []lane
	counts        []int
	jointGradient kernel.Matrix
}

// lane has one LSTM's matrices in the current example.
type lane struct{ input, output, gradient kernel.Matrix }

func (s *session) Passes() []*nn.Pass { return s.passes }

// values counts the signal values in an example.
func (s *session) values(start int) int {
	return s.series.Offsets[start+s.series.Length] - s.series.Offsets[start]
}

func (s *session) Learn(batch []int) (loss float64) {
	values := 0
	for _, example := range batch {
		values += s.values(s.series.Training[example])
	}
	for _, example := range batch {
		loss += s.forward(s.series.Training[example], 1/float32(values))
		s.backward(s.series.Training[example])
	}
	return loss / float64(values)
}

func (s *session) Validate(ctx context.Context) (loss float64) {
	values := 0
	for _, start := range s.series.Validation {
		if ctx.Err() != nil {
			break
		}
		loss, values = loss+s.forward(start, 0), values+s.values(start)
	}
	return loss / float64(values)
}

func (s *session) forward(start int, scale float32) (loss float64) {
	s.encode(start)
	joint := s.head.Input(1, s.series.Length)
	clear(joint.Row(0))
	clear(s.counts)
	for row, member := range s.members(start) {
		copy(joint.Row(row), joint.Row(max(0, row-1)))
		copy(s.branches[member].latents(joint.Row(row)), s.lanes[member].output.Row(s.counts[member]))
		s.counts[member]++
	}
	output, gradient := s.head.Forward()
	clear(gradient.Data)
	for row, member := range s.members(start) {
		b := &s.branches[member]
		loss += nn.SquaredError(b.signals(gradient.Row(row)), b.signals(output.Row(row)), s.series.Inputs(start+row), scale)
	}
	return loss
}

// encode runs each LSTM over its frames in the example.
func (s *session) encode(start int) {
	s.count(s.counts, start)
	for i, frames := range s.counts {
		s.lanes[i].input = s.passes[i].Input(frames, 1)
	}
	clear(s.counts)
	for row, member := range s.members(start) {
		copy(s.lanes[member].input.Row(s.counts[member]), s.series.Inputs(start+row))
		s.counts[member]++
	}
	for i := range s.lanes {
		s.lanes[i].output, s.lanes[i].gradient = s.passes[i].Forward()
		clear(s.lanes[i].gradient.Data)
	}
}

// backward gives each LSTM output the gradient of every row in which it was the latest.
func (s *session) backward(start int) {
	s.head.Backward(s.jointGradient)
	clear(s.counts)
	for row, member := range s.members(start) {
		s.counts[member]++
		for i, frames := range s.counts {
			if frames == 0 {
				continue
			}
			sum := s.lanes[i].gradient.Row(frames - 1)
			for k, d := range s.branches[i].latents(s.jointGradient.Row(row)) {
				sum[k] += d
			}
		}
	}
	for i := range s.lanes {
		s.passes[i].Backward(kernel.Matrix{})
	}
}
