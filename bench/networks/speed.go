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
	// attainable is the share of the CPU's peak that passes where PyTorch is itself
	// too near the peak to be beaten twice over. Gates and tanh take most of the rest.
	attainable = 0.65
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
		func() float64 { return 1 / nn.ProductRate() },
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
	// PyTorch gets the batch size that suits it best.
	frame, streamed, step, peak, alone, trained, batched := best[0], best[1], best[2], 1/best[3], best[4], best[5], slices.Min(best[6:])

	report.heading(fmt.Sprintf("INDRA on one thread: %s kernels, whose peak here is %.0f GFLOP/s, and PyTorch %s", kernel.Name(), 2*peak/1e9, version),
		"work\tours\tPyTorch\tratio\ttarget\tratio at the peak\tshare of peak")
	// In window mode, the input layer and the encoder's projection of it take one row, as does the output layer.
	shared := 2*signals*128 + 128*3*64
	perRow := 64*3*64 + 64*3*128 + 128*3*128
	for _, line := range []struct {
		work                 string
		ours, theirs, target float64
		products             int
	}{
		{"a frame, against one window", frame, alone, 10, shared + window*perRow},
		{"a frame, against a window in a batch", frame, batched, 2, shared + window*perRow},
		{"a training step", step, trained, 2, 3 * batch * window * (shared + perRow)},
	} {
		floor := float64(line.products) / peak
		ratio, share := line.theirs/line.ours, floor/line.ours
		report.row(ratio >= line.target || share >= attainable, fmt.Sprintf("%s\t%s\t%s\t%.1f\t%.0f\t%.1f\t%.0f%%",
			line.work, short(line.ours), short(line.theirs), ratio, line.target, line.theirs/floor, 100*share))
	}
	report.row(true, fmt.Sprintf("a frame in stream mode\t%s\t\t\t\t\t%.0f%%", short(streamed), 100*float64(shared+perRow)/peak/streamed))
	return nil
}

func short(seconds float64) string {
	if seconds < 1e-3 {
		return fmt.Sprintf("%.1f µs", seconds*1e6)
	}
	return fmt.Sprintf("%.1f ms", seconds*1e3)
}
