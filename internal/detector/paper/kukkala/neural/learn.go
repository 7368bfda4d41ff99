package neural

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// worthTelling is the wait from which the user hears beforehand how long it may be.
const worthTelling = 30 * time.Second

// learner is one run of learning.
type learner struct {
	*Model
	training *detector.Training
	start    time.Time
	// trainers has the trainer of each unit that is trained in this run, or nil.
	trainers []*nn.Trainer
}

func (d *Design) learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	l := &learner{Model: &Model{Params: maps.Clone(training.Params), design: d}, training: training, start: time.Now()}
	if l.bits() && training.Catalog.Synthetic {
		l.Params["input"] = signalInput
	}
	if previous, ok := training.Previous.(*Model); ok {
		if err := l.inherit(previous); err != nil {
			return nil, err
		}
	}
	if err := l.choose(training); err != nil {
		return nil, err
	}
	l.trainers = make([]*nn.Trainer, len(l.Units))
	if err := parallel.Each(ctx, len(l.Units), l.prepare); err != nil {
		return nil, err
	}
	l.train(ctx)
	// An interrupted model needs its thresholds too, so every unit has its turn.
	_ = parallel.Each(context.WithoutCancel(ctx), len(l.Units), func(i int) { l.finish(ctx, i) })
	l.report(ctx.Err() != nil)
	l.Units = slices.DeleteFunc(l.Units, func(u *Unit) bool { return u.networks == nil })
	return l.Model, ctx.Err()
}

// inherit takes over the networks of a model that is being widened.
func (l *learner) inherit(previous *Model) error {
	for _, old := range previous.Units {
		u := *old
		if l.parameters(&u) != previous.parameters(&u) || l.bits() != previous.bits() {
			return fmt.Errorf("the size of trained networks cannot change; learn %s without --from", l.design.Name)
		}
		u.Members = slices.Clone(u.Members)
		for i := range u.Members {
			u.Members[i].Signals = slices.Clone(u.Members[i].Signals)
		}
		if l.Params["mode"] != previous.Params["mode"] || l.Params["window"] != previous.Params["window"] {
			u.uncalibrate()
		}
		l.Units = append(l.Units, &u)
	}
	return nil
}

// prepare gives a unit a trainer, if it is to have one.
func (l *learner) prepare(i int) {
	u := l.Units[i]
	series := l.series(u, l.training.Catalog, l.training.Drives)
	// Training on less than a network has seen would make it forget the rest.
	if u.Finished || len(series.Training) < max(1, u.Examples) || len(series.Validation) == 0 {
		return
	}
	// Seeding by ID keeps a network the same whichever others are trained.
	first := &l.training.Catalog.Messages[u.Members[0].Message]
	rng := rand.New(rand.NewPCG(l.training.Seed, uint64(first.Bus)<<32|uint64(first.ID)))
	var networks []*nn.Network
	for k, shape := range l.shapes(u) {
		n := nn.New(shape)
		if u.networks == nil {
			n.Randomise(rng)
		} else {
			n.Import(u.networks[k].Export())
		}
		networks = append(networks, n)
	}
	u.networks, u.Examples, u.Guess = networks, len(series.Training), series.guess(l.bits())
	u.uncalibrate()
	p := l.Params
	l.trainers[i] = nn.NewTrainer(l.task(networks, series), nn.Settings{
		Batch: p.Int("batch"), Rate: p.Float("rate"), Epochs: p.Int("epochs"), Patience: p.Int("patience"), Shuffle: p["order"] == "shuffled",
	}, rng)
}

func (m *Model) task(networks []*nn.Network, s *Series) nn.Task {
	if m.design.Joint != nil {
		return m.design.Joint.Task(networks, s)
	}
	w := &nn.Windows{Network: networks[0], Series: s.Values, Length: s.Length, Loss: nn.SquaredError, Training: s.Training, Validation: s.Validation}
	if m.design.Predicts {
		w.Length, w.Ahead = s.Length-1, 1
	}
	if m.bits() {
		w.Loss = nn.CrossEntropy
	}
	return w
}

// steps returns the bound that the user set on each network's steps, or 0.
func (l *learner) steps() int { return cmp.Or(l.Params.Int("steps"), l.training.Steps) }

func (l *learner) train(ctx context.Context) {
	trainers := slices.DeleteFunc(slices.Clone(l.trainers), func(t *nn.Trainer) bool { return t == nil })
	plan := nn.Plan{Workers: runtime.GOMAXPROCS(0), Steps: l.steps()}
	for _, u := range l.Units {
		// Calibration runs over all frames, and the last validation over some.
		plan.Afterwards += (1 + l.Params.Float("validation")) * float64(u.frames(l.training.Drives)) * l.frameWork(u)
	}
	budget := l.training.Budget
	if budget > 0 {
		plan.Deadline = l.start.Add(budget)
	} else if longest := nn.Longest(trainers, plan); longest > worthTelling {
		l.training.Warn(fmt.Sprintf("training %s may take up to %s on %s, less if they stop early; --budget 5m would bound it, and Ctrl-C keeps the best so far",
			words.Count(len(trainers), "network"), words.Duration(int64(longest)), words.Count(plan.Workers, "core")))
	}
	plan.Progress = func(s nn.Status) {
		p := detector.Progress{Done: s.Steps, Total: s.Total, Status: fmt.Sprintf("loss %.2e, %d of %d done", s.Loss, s.Finished, len(trainers))}
		if budget > 0 {
			p.Done = max(p.Done, int64(float64(p.Total)*min(0.99, time.Since(l.start).Seconds()/budget.Seconds())))
		}
		l.training.Progress(p)
	}
	nn.Train(ctx, trainers, plan)
}

// frameWork is about how many multiplications could be done in the time that
// a frame takes. A product of one row waits for memory, and costs as much as four.
func (m *Model) frameWork(u *Unit) float64 {
	rows := 4
	if !m.streams() {
		rows = max(rows, m.window(u))
	}
	return float64(rows) * float64(m.parameters(u))
}

// finish settles a unit's weights and thresholds, or takes its networks away.
func (l *learner) finish(ctx context.Context, i int) {
	u, trainer := l.Units[i], l.trainers[i]
	if trainer != nil {
		trainer.Finish(ctx)
		if trainer.Steps > 0 {
			u.Outcome = nn.Outcome{Steps: u.Steps + trainer.Steps, Epochs: u.Epochs + trainer.Epochs, Loss: trainer.Loss, Finished: trainer.Finished}
		}
	}
	diverged := func(n *nn.Network) bool { return !sound(n.Export()) }
	if u.Steps == 0 || math.IsNaN(u.Loss) || math.IsInf(u.Loss, 0) || slices.ContainsFunc(u.networks, diverged) {
		u.networks = nil
		return
	}
	l.calibrate(ctx, u, trainer == nil)
}

// report tells the user what fell short.
func (l *learner) report(interrupted bool) {
	var untrusted, cut []Member
	steps := 0
	for i, u := range l.Units {
		switch trainer := l.trainers[i]; {
		case trainer == nil && u.networks == nil:
			l.skip(u.Members, "its drives are too short for whole windows")
		case u.networks == nil && u.Steps == 0:
			l.skip(u.Members, "training was interrupted before its turn")
		case u.networks == nil:
			l.skip(u.Members, "training diverged")
			l.training.Warn(fmt.Sprintf("training diverged on %s; lower %s.rate", titles(u.Members, l.training.Catalog), l.design.Name))
		case trainer != nil:
			steps = max(steps, trainer.Steps)
			if !trainer.Finished {
				cut = append(cut, u.Members...)
			}
			if !l.Trusted(u) {
				untrusted = append(untrusted, u.Members...)
			}
		}
	}
	if len(cut) > 0 && !interrupted && l.training.Budget > 0 {
		l.training.Warn(fmt.Sprintf("the budget ended training before the early stop for %s; --steps %d (or --set %s.steps=%[2]d) repeats this run",
			words.Count(len(cut), "message"), steps, l.design.Name))
	}
	if len(untrusted) > 0 {
		l.training.Warn(fmt.Sprintf("too little trained to trust, so scored but never alerted on: %s; give it more time, more driving or fewer messages",
			titles(untrusted, l.training.Catalog)))
	}
	if len(l.Skipped) > 0 && !slices.ContainsFunc(l.Units, func(u *Unit) bool { return u.networks != nil }) {
		first := l.Skipped[0]
		l.training.Warn(fmt.Sprintf("no message got a network, so it guards nothing (%s: %s)", l.training.Catalog.Messages[first.Message].ID, first.Reason))
	}
}

func titles(members []Member, cat *catalog.Catalog) string {
	ids := make([]string, len(members))
	for i, member := range members {
		ids[i] = cat.Messages[member.Message].ID.String()
	}
	slices.Sort(ids)
	return words.List(ids, 8)
}
