package nn

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
)

// Task is something for one or more networks to learn together.
type Task interface {
	Networks() []*Network
	// Examples counts the training examples.
	Examples() int
	// Work is about how many multiplications take one example forward.
	Work() float64
	// Begin makes the room to train in. It is given up between turns, so that
	// only as many tasks hold any as there are cores.
	Begin() Session
}

// Session is one turn of a [Task].
type Session interface {
	// Passes has a pass for each of the task's networks.
	Passes() []*Pass
	// Learn returns the mean loss of some examples, and adds its gradient to the passes'.
	Learn(batch []int) float64
	// Validate returns the mean loss on what is held out, or anything once ctx has ended.
	Validate(ctx context.Context) float64
}

// Settings say how to train.
type Settings struct {
	Batch int
	Rate  float64
	// Training stops after Epochs, or after Patience epochs without a new best.
	Epochs, Patience int
	// Shuffle takes the examples in a new order in each epoch.
	Shuffle bool
}

// Outcome tells how far training came.
type Outcome struct {
	Steps  int `json:"steps"`
	Epochs int `json:"epochs"`
	// Loss is the best validation loss. Until there is one, it is the latest training loss.
	Loss float64 `json:"loss"`
	// Finished tells that training ended by its settings, and was not cut short.
	Finished bool `json:"finished"`
}

// Adam's constants are those of Kingma and Ba.
const (
	beta1   = 0.9
	beta2   = 0.999
	epsilon = 1e-8
)

// Trainer fits one task with Adam. What it learns depends on the number of
// steps alone, not on how they are divided into turns.
type Trainer struct {
	Outcome
	task     Task
	settings Settings
	rng      *rand.Rand
	order    []int
	// mean, square and best have a slice for each network.
	mean, square, best [][]float32
	// stale counts the epochs since the best one.
	stale int
}

// NewTrainer returns a trainer that starts from the networks' present weights.
// The task must have examples.
func NewTrainer(task Task, settings Settings, rng *rand.Rand) *Trainer {
	t := &Trainer{task: task, settings: settings, rng: rng, order: make([]int, task.Examples())}
	for i := range t.order {
		t.order[i] = i
	}
	for _, n := range task.Networks() {
		t.mean, t.square = append(t.mean, kernel.Floats(len(n.values))), append(t.square, kernel.Floats(len(n.values)))
	}
	return t
}

func (t *Trainer) stepsPerEpoch() int {
	return (len(t.order) + t.settings.Batch - 1) / t.settings.Batch
}

// Advance trains until that many steps have been taken in all, training has
// finished, or ctx ends.
func (t *Trainer) Advance(ctx context.Context, steps int) {
	session := t.task.Begin()
	for t.Steps < steps && !t.Finished && ctx.Err() == nil {
		first := t.Steps % t.stepsPerEpoch() * t.settings.Batch
		if first == 0 && t.settings.Shuffle {
			t.rng.Shuffle(len(t.order), func(i, j int) { t.order[i], t.order[j] = t.order[j], t.order[i] })
		}
		end := min(first+t.settings.Batch, len(t.order))
		if loss := session.Learn(t.order[first:end]); t.best == nil {
			t.Loss = loss
		}
		t.Steps++
		t.update(session.Passes())
		if end == len(t.order) && t.validate(ctx, session) {
			t.Epochs++
			t.Finished = t.Epochs >= t.settings.Epochs || t.stale >= t.settings.Patience
		}
	}
}

func (t *Trainer) update(passes []*Pass) {
	meanBias, squareBias := 1-math.Pow(beta1, float64(t.Steps)), math.Sqrt(1-math.Pow(beta2, float64(t.Steps)))
	factors := kernel.AdamFactors{1 - beta1, 1 - beta2, float32(t.settings.Rate * squareBias / meanBias), float32(epsilon * squareBias)}
	for i, p := range passes {
		kernel.Adam(p.network.values, p.Gradient.values, t.mean[i], t.square[i], &factors)
		p.turned = false
	}
}

// validate keeps the weights if they are the best so far. It reports false if ctx cut it short.
func (t *Trainer) validate(ctx context.Context, session Session) bool {
	loss := session.Validate(ctx)
	if ctx.Err() != nil {
		return false
	}
	t.stale++
	if t.best == nil || loss < t.Loss {
		t.Loss, t.stale, t.best = loss, 0, nil
		for _, n := range t.task.Networks() {
			t.best = append(t.best, slices.Clone(n.values))
		}
	}
	return true
}

// Finish gives the networks the best weights seen. If training stopped within
// an epoch, the latest are considered too, unless ctx has ended.
func (t *Trainer) Finish(ctx context.Context) {
	if t.Steps%t.stepsPerEpoch() != 0 && ctx.Err() == nil {
		t.validate(ctx, t.task.Begin())
	}
	for i, values := range t.best {
		copy(t.task.Networks()[i].values, values)
	}
	t.mean, t.square, t.best = nil, nil, nil
}
