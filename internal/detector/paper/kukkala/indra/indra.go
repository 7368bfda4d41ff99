// Package indra is INDRA and its two variants, from Kukkala, Thiruloga and
// Pasricha (2020).
//
// Each message has a recurrent autoencoder over its signals. A GRU encodes a
// window of frames, step by step, and a second GRU decodes it again. Trained on
// ordinary driving alone, it gives back ordinary windows closely and others
// badly, and the signal that it misses most is the suspect.
//
// It sees values that do not fit the other signals of their message, or that
// move as they never did. It cannot see timing or other messages, and a lie
// that looks like driving is reconstructed as well as the truth.
package indra

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

const (
	wide    = 128
	context = 64
)

// Method is the paper's network: Linear, GRU, GRU, Linear.
func Method() *detector.Method {
	return method("indra", "signals that a GRU autoencoder of their message cannot reconstruct", Shape)
}

// LED is the variant without the output layer: its decoder GRU gives the signals.
func LED() *detector.Method {
	return method("indra-led", "INDRA without its linear output layer", ShapeLED)
}

// LD is the variant whose decoder is linear layers.
func LD() *detector.Method {
	return method("indra-ld", "INDRA with a linear decoder", ShapeLD)
}

// Shape returns the paper's network for a message with that many signals.
func Shape(signals int) nn.Shape {
	return encoded(signals, layer(nn.GRU, wide), layer(nn.Linear, signals))
}

// ShapeLED returns the network of [LED]. No tanh follows its last GRU, whose
// output is within ±1 already: the network could then give nothing above 0.76.
func ShapeLED(signals int) nn.Shape { return encoded(signals, nn.Layer{Kind: nn.GRU, Width: signals}) }

// ShapeLD returns the network of [LD].
func ShapeLD(signals int) nn.Shape {
	return encoded(signals, layer(nn.Linear, wide), layer(nn.Linear, signals))
}

func encoded(signals int, decoder ...nn.Layer) nn.Shape {
	return nn.Shape{Inputs: signals, Layers: append([]nn.Layer{layer(nn.Linear, wide), layer(nn.GRU, context)}, decoder...)}
}

func layer(kind nn.Kind, width int) nn.Layer {
	return nn.Layer{Kind: kind, Width: width, Activation: nn.Tanh}
}

func method(name, summary string, shape func(signals int) nn.Shape) *detector.Method {
	design := &neural.Design{
		Name: name, Summary: summary, Paper: "Kukkala, Thiruloga and Pasricha, INDRA (2020)",
		Threshold: "99.9", Window: 20, Batch: 128, Rate: 1e-4,
		Shapes: func(inputs []int, _ detector.Params) []nn.Shape { return []nn.Shape{shape(inputs[0])} },
	}
	return design.Method()
}
