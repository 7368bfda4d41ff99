package nn

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Plan says how trainers share the machine.
type Plan struct {
	Workers int
	// Steps bounds each trainer, unless it is 0.
	Steps int
	// Deadline, unless zero, is when all should be done. It is met by lowering
	// Steps, so a plan with those Steps and no deadline gives the same weights.
	// That is fair too: a rare message finishes early and leaves its share to the rest.
	Deadline time.Time
	// Afterwards is the work, in multiplications, to leave time for.
	Afterwards float64
	// Progress, unless nil, is called after each turn, by one goroutine at a time.
	Progress func(Status)
}

// Status sums up all trainers.
type Status struct {
	// Steps of at most Total have been taken, or were saved by an early stop.
	Steps, Total int64
	Finished     int
	// Loss is the mean over the trainers that have begun.
	Loss float64
}

const (
	// turnWork is about a fifth of a second: long beside making room for a
	// turn, and short enough for a lively progress bar.
	turnWork = 1.5e10
	// A step goes forward once, and back once each for inputs and weights.
	passesPerStep = 3
	// Gates, Adam and validation take about as long as this share of the products.
	overhead = 0.4
)

func (t *Trainer) stepWork() float64 {
	return passesPerStep * t.task.Work() * float64(len(t.order)) / float64(t.stepsPerEpoch())
}

// mostSteps returns where the trainer stops if its loss never ceases to fall.
func (t *Trainer) mostSteps(limit int) int {
	most := int(min(int64(t.settings.Epochs)*int64(t.stepsPerEpoch()), math.MaxInt32))
	if limit > 0 {
		return min(most, limit)
	}
	return most
}

// Longest estimates how long [Train] takes if no trainer stops early.
func Longest(trainers []*Trainer, plan Plan) time.Duration {
	total, largest := plan.Afterwards, 0.0
	for _, t := range trainers {
		work := t.stepWork() * float64(t.mostSteps(plan.Steps))
		total, largest = total+work, max(largest, work)
	}
	seconds := max(total/float64(plan.Workers), largest) * (1 + overhead) / ProductRate()
	return time.Duration(min(seconds, 1e9) * float64(time.Second))
}

// ProductRate measures the multiplications a second of one core, in a product
// that fits its first-level cache. No network runs faster.
func ProductRate() float64 {
	const rows, depth, cols, repeats = 24, 96, 64, 20
	c, a := kernel.NewMatrix(rows, cols), kernel.NewMatrix(rows, depth)
	w := kernel.NewWeights(depth, cols)
	best := 0.0
	for range 10 {
		start, products := time.Now(), 0
		for ; products < repeats || time.Since(start) == 0; products++ {
			kernel.Mul(c, a, w, nil)
		}
		best = max(best, float64(products)*rows*depth*cols/time.Since(start).Seconds())
	}
	return best
}

// Train advances all trainers, always the one that has taken the fewest steps,
// until each has finished or reached the plan's bound, or ctx ends.
func Train(ctx context.Context, trainers []*Trainer, plan Plan) {
	s := &schedule{Plan: plan, turns: make([]turn, len(trainers))}
	for i, t := range trainers {
		s.turns[i].trainer = t
	}
	var workers sync.WaitGroup
	for range min(plan.Workers, len(trainers)) {
		workers.Go(func() {
			for next := s.claim(); next != nil && ctx.Err() == nil; next = s.claim() {
				start := time.Now()
				next.trainer.Advance(ctx, next.goal)
				s.release(next, time.Since(start))
			}
		})
	}
	workers.Wait()
}

type schedule struct {
	mutex sync.Mutex
	Plan
	turns []turn
	// frontier is the highest goal given out. All must be able to reach it in time.
	frontier int
	// work was done in busy, summed over the workers.
	work float64
	busy time.Duration
}

// turn is the schedule's view of a trainer, which a worker may be changing.
type turn struct {
	trainer *Trainer
	seen    Outcome
	goal    int
	running bool
}

// claim returns the next turn with its goal set, or nil if none is waiting.
func (s *schedule) claim() (next *turn) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for i := range s.turns {
		t := &s.turns[i]
		waiting := !t.running && !t.seen.Finished && t.seen.Steps < t.trainer.mostSteps(s.Steps)
		if waiting && (next == nil || t.seen.Steps < next.seen.Steps) {
			next = t
		}
	}
	if next == nil {
		return nil
	}
	steps := int(min(1+turnWork/next.trainer.stepWork(), 1000))
	for steps > 0 && !s.affords(next.seen.Steps+steps) {
		steps /= 2
	}
	if steps == 0 {
		return nil // next is the furthest behind, so all that wait are at the frontier
	}
	next.goal, next.running = min(next.seen.Steps+steps, next.trainer.mostSteps(s.Steps)), true
	s.frontier = max(s.frontier, next.goal)
	return next
}

// affords reports whether every trainer can be brought to goal before the deadline.
func (s *schedule) affords(goal int) bool {
	if s.Deadline.IsZero() || goal <= max(s.frontier, 1) {
		return true
	}
	if s.busy == 0 {
		return false // the speed is not known yet
	}
	total, largest := 0.0, 0.0
	for i := range s.turns {
		if t := &s.turns[i]; !t.seen.Finished {
			work := t.trainer.stepWork() * float64(t.trainer.mostSteps(goal)-t.seen.Steps)
			total, largest = total+work, max(largest, work)
		}
	}
	workers := float64(min(s.Workers, len(s.turns)))
	work := max(total/workers, largest) + s.Afterwards/workers
	return work*s.busy.Seconds()/s.work < time.Until(s.Deadline).Seconds()
}

func (s *schedule) release(t *turn, took time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.work += t.trainer.stepWork() * float64(t.trainer.Steps-t.seen.Steps)
	s.busy += max(took, 1)
	t.seen, t.running = t.trainer.Outcome, false
	if s.Progress != nil {
		s.Progress(s.status())
	}
}

func (s *schedule) status() (status Status) {
	begun := 0
	for i := range s.turns {
		t := &s.turns[i]
		steps, most := t.seen.Steps, t.trainer.mostSteps(s.Steps)
		if steps > 0 {
			begun++
			status.Loss += (t.seen.Loss - status.Loss) / float64(begun)
		}
		if t.seen.Finished {
			steps = most
			status.Finished++
		}
		status.Steps, status.Total = status.Steps+int64(steps), status.Total+int64(most)
	}
	return status
}
