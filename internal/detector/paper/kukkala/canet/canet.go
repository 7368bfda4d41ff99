// Package canet is CANet, the largest rival that Kukkala et al. compare INDRA with.
//
// Each message has an LSTM. The latest outputs of all of them, side by side,
// go through one autoencoder that gives back every signal of the vehicle, and
// a frame is scored on its own signals. An interval is flagged by the share of
// a message's frames that score above the threshold.
//
// It is the one network here that sees signals disagree across messages. It
// cannot see timing, and its cost grows with the square of the signals.
package canet

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

const (
	// Units for each signal give the footprint that Kukkala et al. report on SynCAN.
	Units = 75
	// maxJoint is the joint width on SynCAN's 20 signals. With more signals
	// each gets fewer units, or a real car would need gigabytes.
	maxJoint = 20 * Units
)

// Method returns the row for the table of detectors.
func Method() *detector.Method {
	design := &neural.Design{
		Name: "canet", Summary: "signals that one autoencoder of all messages cannot reconstruct", Paper: "CANet, a baseline of Kukkala et al. (2020)",
		Threshold: "99.99", Window: 25, Batch: 4, Rate: 1e-3,
		Params: []detector.Param{detector.Int("units", Units, 1, 200, "LSTM units for each signal; fewer where the total would pass 1,500")},
		Shapes: func(inputs []int, p detector.Params) []nn.Shape { return Shapes(inputs, p.Int("units")) },
		Joint:  &neural.Joint{Task: NewTask, Start: NewRunner},
	}
	return design.Method()
}

// Shapes returns an LSTM for each message with that many signals, and then the autoencoder.
func Shapes(signals []int, units int) (shapes []nn.Shape) {
	total := 0
	for _, n := range signals {
		total += n
	}
	units = max(1, min(units, maxJoint/total))
	for _, n := range signals {
		shapes = append(shapes, nn.Shape{Inputs: n, Layers: []nn.Layer{{Kind: nn.LSTM, Width: units * n}}})
	}
	head := nn.Shape{Inputs: units * total}
	for _, width := range []int{units * total / 2, total - 1, total} {
		head.Layers = append(head.Layers, nn.Layer{Kind: nn.Linear, Width: max(1, width), Activation: nn.ELU})
	}
	return append(shapes, head)
}

// branch is one message's LSTM, with its places in the autoencoder's input and output.
type branch struct {
	*nn.Network
	latent, signal int
}

func split(networks []*nn.Network) (branches []branch, head *nn.Network) {
	latent, signal := 0, 0
	for _, n := range networks[:len(networks)-1] {
		branches = append(branches, branch{n, latent, signal})
		latent, signal = latent+n.Outputs(), signal+n.Inputs
	}
	return branches, networks[len(networks)-1]
}

func (b *branch) latents(joint []float32) []float32  { return joint[b.latent:][:b.Outputs()] }
func (b *branch) signals(output []float32) []float32 { return output[b.signal:][:b.Inputs] }
