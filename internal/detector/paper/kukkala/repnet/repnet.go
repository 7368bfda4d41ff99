// Package repnet is the replicator network that Kukkala et al. compare INDRA with.
//
// Each message has a stack of plain RNN layers that widens its signals and
// narrows them again. It is an eighth of INDRA's size, sees the same kinds of
// attack, and is as blind to timing and to other messages.
package repnet

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

// Method returns the row for the table of detectors.
func Method() *detector.Method {
	design := &neural.Design{
		Name: "repnet", Summary: "signals that a small recurrent replicator cannot reconstruct", Paper: "RepNet, a baseline of Kukkala et al. (2020)",
		Threshold: "max", Window: 20, Batch: 128, Rate: 1e-4,
		Shapes: func(inputs []int, _ detector.Params) []nn.Shape { return []nn.Shape{Shape(inputs[0])} },
	}
	return design.Method()
}

// Shape returns the network. Kukkala et al. give no widths, so these are
// chosen to make their footprint of 55 KB with three signals.
func Shape(signals int) nn.Shape {
	shape := nn.Shape{Inputs: signals}
	for _, width := range []int{32, 80, 32, signals} {
		shape.Layers = append(shape.Layers, nn.Layer{Kind: nn.RNN, Width: width})
	}
	return shape
}
