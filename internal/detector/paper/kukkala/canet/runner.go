package canet

import (
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

// runner is the [neural.Runner] of the trained networks.
type runner struct {
	branches []branch
	streams  []*nn.Inference
	joint    []float32
	head     *nn.Inference
}

// NewRunner runs networks of [Shapes] as a stream.
func NewRunner(networks []*nn.Network) neural.Runner {
	branches, head := split(networks)
	r := &runner{branches: branches, joint: make([]float32, head.Inputs), head: nn.NewInference(head, 0, nn.Scratch{})}
	scratch := nn.Scratch{}
	for _, b := range branches {
		r.streams = append(r.streams, nn.NewInference(b.Network, 0, scratch))
	}
	return r
}

func (r *runner) Step(member int, inputs []float32) []float32 {
	b := &r.branches[member]
	copy(b.latents(r.joint), r.streams[member].Step(inputs))
	return b.signals(r.head.Step(r.joint))
}

func (r *runner) Reset() {
	clear(r.joint)
	for _, stream := range r.streams {
		stream.Reset()
	}
}

func (r *runner) StateBytes() int {
	bytes := 4 * len(r.joint)
	for _, stream := range r.streams {
		bytes += stream.StateBytes()
	}
	return bytes
}
