package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/canwarden/canwarden/bench/internal/cputime"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/indra"
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/numeric/nn"
)

const (
	signals = 4
	batch   = 128
	// The sides take turns, and each reports the round least disturbed by other work.
	turns  = 8
	rounds = 3
)

// These count the multiplications that no implementation can do without.
const (
	// The weights of INDRA's layers. Each GRU has some for its input and some for its state.
	entry, exit      = signals * 128, 128 * signals
	encoder, decoder = 128 * 3 * 64, 64 * 3 * 128
	state            = 64*3*64 + 128*3*128
	// Overlapping windows share the entry and the encoder's input, only the last step
	// needs the exit, and the first step has a zero state.
	frameProducts = entry + encoder + window*decoder + (window-1)*state + exit
	// Training goes forward, back to the weights, and back to the inputs of all layers but the first.
	stepProducts = batch * (window*(2*entry+3*(encoder+decoder+exit)) + 3*(window-1)*state)
)

// fastest returns the CPU seconds of one call.
func fastest(calls int, work func()) float64 {
	best := math.Inf(1)
	for range rounds {
		start := cputime.Used()
		for range calls {
			work()
		}
		best = min(best, (cputime.Used()-start).Seconds()/float64(calls))
	}
	return best
}

// speed times INDRA on both sides, on one thread each.
func speed(p *peer, report *report) error {
	shape, rng := indra.Shape(signals), rand.New(rand.NewPCG(1, 2))
	task := &nn.Windows{Network: nn.New(shape), Length: window, Loss: nn.SquaredError}
	task.Network.Randomise(rng)
	const stepsARound = 4
	for i := range (turns*rounds*stepsARound + 1) * batch {
		task.Training = append(task.Training, i)
	}
	for range (len(task.Training) + window) * signals {
		task.Series = append(task.Series, rng.Float32())
	}
	inWindows, stream := nn.NewInference(task.Network, window, nn.Scratch{}), nn.NewInference(task.Network, 0, nn.Scratch{})
	trainer := nn.NewTrainer(task, nn.Settings{Batch: batch, Rate: 1e-4, Epochs: 1, Patience: 1, Shuffle: true}, rng)

	ours := []func() float64{
		func() float64 { return fastest(200, func() { inWindows.Step(task.Series) }) },
		func() float64 { return fastest(1000, func() { stream.Step(task.Series) }) },
		func() float64 {
			return fastest(1, func() { trainer.Advance(context.Background(), trainer.Steps+stepsARound) }) / stepsARound
		},
		cycleTime,
	}
	theirs := []request{{Calls: 10, Batch: 1}, {Calls: 1, Batch: batch, Train: true}, {Calls: 2, Batch: 32}, {Calls: 1, Batch: batch}, {Calls: 1, Batch: 512}}
	best, version := slices.Repeat([]float64{math.Inf(1)}, len(ours)+len(theirs)), ""
	for range turns {
		for i, measure := range ours {
			best[i] = min(best[i], measure())
		}
		for i, r := range theirs {
			r.Shapes, r.Length, r.Rounds = []nn.Shape{shape}, window, rounds
			a, err := p.ask(&r)
			if err != nil {
				return err
			}
			if !r.Train {
				a.Seconds /= float64(r.Batch)
			}
			best[len(ours)+i], version = min(best[len(ours)+i], a.Seconds), a.Version
		}
	}
	frame, streamed, step, cycle := best[0], best[1], best[2], best[3]
	// PyTorch gets the batch size that suits it best.
	alone, trained, batched := best[4], best[5], slices.Min(best[6:])

	report.heading(fmt.Sprintf("INDRA on one thread: %s kernels at %.2f GHz, and PyTorch %s", kernel.Name(), 1e-9/cycle, version),
		"work\tours\tPyTorch\tratio\ttarget\tour share of the peak\tPyTorch's\tratio at the peak")
	for _, r := range []race{
		{"a frame, against one window", frame, alone, 10, frameProducts},
		{"a frame, against a window in a batch", frame, batched, 2, frameProducts},
		{"a training step", step, trained, 2, stepProducts},
	} {
		r.print(report, peak(cycle))
	}
	report.row(true, "a frame in stream mode\t"+short(streamed)+"\t\t\t\t\t\t")
	return nil
}

// race is one job, with the seconds that each side took.
type race struct {
	work                 string
	ours, theirs, target float64
	products             float64
}

// print excuses a missed target only if the products alone, at the CPU's peak, would miss it too.
func (r race) print(report *report, peak float64) {
	ratio := r.theirs / r.ours
	cells := fmt.Sprintf("%s\t%s\t%s\t%.2f\t%.0f", r.work, short(r.ours), short(r.theirs), ratio, r.target)
	if peak == 0 {
		report.row(ratio >= r.target, cells+"\t\t\t")
		return
	}
	floor := r.products / peak
	reachable := r.theirs/floor >= r.target
	cells += fmt.Sprintf("\t%.0f%%\t%.0f%%\t%.2f", 100*floor/r.ours, 100*floor/r.theirs, r.theirs/floor)
	if !reachable {
		cells += " (out of reach)"
	}
	report.row(ratio >= r.target || !reachable, cells)
}

func short(seconds float64) string {
	if seconds < 1e-3 {
		return fmt.Sprintf("%.1f µs", seconds*1e6)
	}
	return fmt.Sprintf("%.1f ms", seconds*1e3)
}
