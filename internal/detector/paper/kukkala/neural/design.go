// Package neural is what the network detectors share: scaling, training,
// thresholds, persistence and the saved form. A detector adds only a [Design].
//
// A network gives back each frame's signals, or predicts the next frame, and a
// frame's score is how badly it did. The papers flag a score above some
// percentile of the held-out scores. Those flags go to Scene.Score, and come
// several times a second on honest traffic. A finding needs more: one signal's
// error must stay well above anything that lasted as long while learning.
package neural

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

// Design is one paper's network and its settings.
type Design struct {
	Name, Summary, Paper string
	// Threshold is the default among [Thresholds].
	Threshold string
	// Window, Batch and Rate are the defaults of those parameters.
	Window, Batch int
	Rate          float64
	// Params are the design's own parameters.
	Params []detector.Param
	// Predicts has the network give the next frame instead of this one. It takes
	// either signals or a payload's 64 bits, and gives those as logits.
	Predicts bool
	// Shapes returns the networks for messages with those numbers of inputs.
	// Without Joint, that is one network for one message.
	Shapes func(inputs []int, p detector.Params) []nn.Shape
	Joint  *Joint
}

// Joint is a design whose networks watch all messages together. It always
// runs as a stream, and its scores are of intervals.
type Joint struct {
	Task  func(networks []*nn.Network, series *Series) nn.Task
	Start func(networks []*nn.Network) Runner
}

// Runner runs trained networks frame by frame.
type Runner interface {
	// Step takes a frame of the member-th message, and returns the output for it.
	Step(member int, inputs []float32) []float32
	Reset()
	StateBytes() int
}

// single is the [Runner] of one message's network.
type single struct{ *nn.Inference }

func (s single) Step(_ int, inputs []float32) []float32 { return s.Inference.Step(inputs) }

// Thresholds are the statistics of the held-out scores that may serve as the
// threshold. A number is a percentile.
var Thresholds = []string{"max", "99.99", "99.9", "99", "90", "median", "mean"}

const (
	windowMode = "window"
	streamMode = "stream"

	bitInput    = "bits"
	signalInput = "signals"
)

// Method returns the design's row for the table of detectors.
func (d *Design) Method() *detector.Method {
	version := 1
	if d.Predicts {
		version = 2 // which has the parameter "input"
	}
	return &detector.Method{
		Name: d.Name, Summary: d.Summary, Paper: d.Paper, Trains: true, Version: version, Params: d.params(),
		Learn: d.learn, Load: d.load,
	}
}

func (d *Design) params() []detector.Param {
	ids := detector.Text("ids", "watch only these messages, as in 0D1,140; empty is all")
	ids.Accepts = "hex IDs with commas between"
	ids.Check = func(text string) bool {
		_, err := parseIDs(text)
		return err == nil
	}
	threshold := detector.Choice("threshold", Thresholds, "the statistic of held-out scores above which a frame is flagged; a number is a percentile")
	threshold.Default = d.Threshold
	mode := detector.Choice("mode", []string{windowMode, streamMode}, "score each frame as the end of a fresh window, or carry one state along")
	scoring := []detector.Param{mode, detector.Int("window", d.Window, 2, 200, "frames in a window")}
	if d.Joint != nil {
		scoring = []detector.Param{
			detector.Duration("interval", 500*time.Millisecond, 10*time.Millisecond, time.Minute, "the length of the intervals that are judged"),
			detector.Float("share", 0.25, 0, 1, "an interval is flagged if more than this share of a message's frames pass the threshold"),
			detector.Int("window", d.Window, 2, 200, "frames in a training example, for each message watched"),
		}
	}
	if d.Predicts {
		scoring = append(scoring, detector.Choice("input", []string{bitInput, signalInput}, "what is predicted; a data set without payloads always gives signals"))
	}
	return slices.Concat([]detector.Param{ids, threshold}, scoring, d.Params, []detector.Param{
		detector.Int("batch", d.Batch, 1, 4096, "examples in a training step"),
		detector.Choice("order", []string{"shuffled", "consecutive"}, "how examples are put into batches"),
		detector.Float("rate", d.Rate, 1e-7, 0.1, "Adam's learning rate"),
		detector.Float("validation", 0.15, 0.05, 0.5, "the share of frames that is held out"),
		detector.Int("epochs", 500, 1, 10000, "the most epochs"),
		detector.Int("patience", 10, 1, 10000, "training stops after this many epochs without gain"),
		detector.Int("steps", 0, 0, 1e9, "the most steps for each network, in place of --steps; 0 is no bound"),
	})
}

func parseIDs(text string) (ids []can.ID, err error) {
	for _, word := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' }) {
		id, err := can.ParseID(word)
		if err != nil {
			return nil, fmt.Errorf("ids: %w", err)
		}
		ids = append(ids, id)
	}
	return ids, nil
}
