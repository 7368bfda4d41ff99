// Package plstm is the predictor LSTM that Kukkala et al. compare INDRA with.
//
// Each message has a network that reads payloads as 64 bits and predicts the
// next one. A frame's score is the log loss of that prediction. Where there
// are no payloads, as in SynCAN, it predicts the signals, and the score is the
// largest squared error among them.
//
// It sees payloads that do not follow from the ones before. It cannot see
// timing or other messages, and a steady lie is soon easy to predict.
package plstm

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

// Units is the paper's width of each LSTM.
const Units = 512

// Method returns the row for the table of detectors.
func Method() *detector.Method {
	design := &neural.Design{
		Name: "plstm", Summary: "payloads whose bits an LSTM did not predict", Paper: "PLSTM, a baseline of Kukkala et al. (2020)",
		Threshold: "max", Window: 20, Batch: 128, Rate: 1e-4, Predicts: true,
		Params: []detector.Param{detector.Int("units", Units, 1, 1024, "the width of each of the two LSTM layers")},
		Shapes: func(inputs []int, p detector.Params) []nn.Shape { return []nn.Shape{Shape(inputs[0], p.Int("units"))} },
	}
	return design.Method()
}

// Shape returns the network. It has an output for each input.
func Shape(inputs, units int) nn.Shape {
	dense, lstm := nn.Layer{Kind: nn.Linear, Width: 128, Activation: nn.Tanh}, nn.Layer{Kind: nn.LSTM, Width: units}
	return nn.Shape{Inputs: inputs, Layers: []nn.Layer{dense, dense, lstm, lstm, {Kind: nn.Linear, Width: inputs}}}
}
