package nn

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

var quick = Settings{Batch: 8, Rate: 0.01, Epochs: 40, Patience: 5, Shuffle: true}

func TestTrainingLearns(t *testing.T) {
	for _, shape := range shapes[:4] {
		w := waves(shape, 6, 42)
		before := w.Begin().Validate(t.Context())
		trainer := NewTrainer(w, quick, seeded(2))
		trainer.Advance(t.Context(), 1e6)
		trainer.Finish(t.Context())
		if after := w.Begin().Validate(t.Context()); after != trainer.Loss || after > before/10 || !trainer.Finished {
			t.Errorf("%v went from %v to %v, and reports %+v", shape, before, after, trainer.Outcome)
		}
	}
}

// scripted is a task whose validation losses are given, and whose steps may take time.
type scripted struct {
	Task
	Session
	losses  []float64
	weights [][]float32
	delay   time.Duration
}

func script(windows int, losses ...float64) *scripted {
	return &scripted{Task: waves(shapes[4], 3, windows), losses: losses}
}

func (s *scripted) Work() float64 { return 1e8 }

func (s *scripted) Begin() Session {
	s.Session = s.Task.Begin()
	return s
}

func (s *scripted) Learn(batch []int) float64 {
	time.Sleep(s.delay)
	return s.Session.Learn(batch)
}

func (s *scripted) Validate(ctx context.Context) float64 {
	s.weights = append(s.weights, s.Networks()[0].Export())
	if len(s.weights) > len(s.losses) {
		return s.Session.Validate(ctx)
	}
	return s.losses[len(s.weights)-1]
}

func TestEarlyStopKeepsTheBestEpoch(t *testing.T) {
	task := script(16, 5, 3, 4, 2, 2, 3, 9, 1)
	trainer := NewTrainer(task, Settings{Batch: 8, Rate: 0.01, Epochs: 500, Patience: 3}, seeded(1))
	trainer.Advance(t.Context(), 1e6)
	trainer.Finish(t.Context())
	if want := (Outcome{Steps: 14, Epochs: 7, Loss: 2, Finished: true}); trainer.Outcome != want {
		t.Errorf("got %+v, want %+v", trainer.Outcome, want)
	}
	if !slices.Equal(task.Networks()[0].Export(), task.weights[3]) {
		t.Error("the weights are not those of the fourth epoch")
	}
}

// trainThree trains tasks of unequal size, whose steps take 10 ms on the test's clock.
func trainThree(ctx context.Context, plan Plan) (outcomes []Outcome, weights []float32) {
	var trainers []*Trainer
	for i, windows := range []int{8, 200, 333} {
		task := script(windows)
		task.delay = 10 * time.Millisecond
		trainers = append(trainers, NewTrainer(task, quick, seeded(uint64(i))))
	}
	Train(ctx, trainers, plan)
	for _, trainer := range trainers {
		trainer.Finish(ctx)
		outcomes, weights = append(outcomes, trainer.Outcome), append(weights, trainer.task.Networks()[0].Export()...)
	}
	return outcomes, weights
}

func TestStepsRepeatABudgetOnAnyNumberOfCores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const budget = 2 * time.Second
		for workers := 1; workers <= 4; workers++ {
			start := time.Now()
			outcomes, weights := trainThree(t.Context(), Plan{Workers: workers, Deadline: start.Add(budget)})
			if took := time.Since(start); took > budget*101/100 || took < budget*9/10 {
				t.Errorf("%d workers took %v of %v", workers, took, budget)
			}
			if !outcomes[0].Finished || outcomes[1].Finished || outcomes[1].Steps != outcomes[2].Steps {
				t.Errorf("%d workers shared the budget as %+v", workers, outcomes)
			}
			again, sameWeights := trainThree(t.Context(), Plan{Workers: 5 - workers, Steps: outcomes[2].Steps})
			if !slices.Equal(outcomes, again) || !slices.Equal(weights, sameWeights) {
				t.Errorf("%d workers gave %+v, but their steps give %+v, or other weights", workers, outcomes, again)
			}
		}
	})
}

func TestASpentBudgetStillGivesOneStep(t *testing.T) {
	outcomes, _ := trainThree(t.Context(), Plan{Workers: 2, Deadline: time.Now().Add(-time.Hour)})
	for _, outcome := range outcomes {
		if outcome.Steps != 1 {
			t.Errorf("got %+v", outcomes)
		}
	}
}

func TestInterruptionStopsWithinAStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		var last Status
		start := time.Now()
		outcomes, _ := trainThree(ctx, Plan{Workers: 2, Progress: func(s Status) { last = s }})
		if took := time.Since(start); took > 1010*time.Millisecond || outcomes[2].Steps < 50 || outcomes[2].Finished {
			t.Errorf("took %v to give %+v", took, outcomes)
		}
		if last.Total != 40*(1+25+42) || last.Steps < 190 || last.Finished != 1 || last.Loss <= 0 {
			t.Errorf("the last status is %+v", last)
		}
	})
}
