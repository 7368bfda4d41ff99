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

// course is one run of learning.
type course struct {
	*Model
	training *detector.Training
	start    time.Time
	// trainers has the trainer of each unit that is trained in this run, or nil.
	trainers []*nn.Trainer
}

func (d *Design) learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	c := &course{Model: &Model{Params: maps.Clone(training.Params), design: d}, training: training, start: time.Now()}
	if previous, ok := training.Previous.(*Model); ok {
		if err := c.inherit(previous); err != nil {
			return nil, err
		}
	}
	if err := c.choose(training); err != nil {
		return nil, err
	}
	c.trainers = make([]*nn.Trainer, len(c.Units))
	if err := parallel.Each(ctx, len(c.Units), c.prepare); err != nil {
		return nil, err
	}
	c.train(ctx)
	// An interrupted model needs its thresholds too, so every unit has its turn.
	_ = parallel.Each(context.WithoutCancel(ctx), len(c.Units), func(i int) { c.finish(ctx, i) })
	c.report(ctx.Err() != nil)
	c.Units = slices.DeleteFunc(c.Units, func(u *Unit) bool { return u.networks == nil })
	return c.Model, ctx.Err()
}

// inherit takes over the networks of a model that is being widened.
func (c *course) inherit(previous *Model) error {
	for _, old := range previous.Units {
		u := *old
		if c.parameters(&u) != previous.parameters(&u) {
			return fmt.Errorf("the size of trained networks cannot change; learn %s without --from", c.design.Name)
		}
		u.Members = slices.Clone(u.Members)
		for i := range u.Members {
			u.Members[i].Signals = slices.Clone(u.Members[i].Signals)
		}
		if c.Params["mode"] != previous.Params["mode"] || c.Params["window"] != previous.Params["window"] {
			u.uncalibrate()
		}
		c.Units = append(c.Units, &u)
	}
	return nil
}

// prepare gives a unit a trainer, if it is to have one.
func (c *course) prepare(i int) {
	u := c.Units[i]
	series := c.series(u, c.training.Catalog, c.training.Drives)
	// Training on less than a network has seen would make it forget the rest.
	if u.Finished || len(series.Training) < max(1, u.Examples) || len(series.Validation) == 0 {
		return
	}
	// Seeding by ID keeps a network the same whichever others are trained.
	first := &c.training.Catalog.Messages[u.Members[0].Message]
	rng := rand.New(rand.NewPCG(c.training.Seed, uint64(first.Bus)<<32|uint64(first.ID)))
	var networks []*nn.Network
	for k, shape := range c.shapes(u) {
		n := nn.New(shape)
		if u.networks == nil {
			n.Randomise(rng)
		} else {
			n.Import(u.networks[k].Export())
		}
		networks = append(networks, n)
	}
	u.networks, u.Examples, u.Guess = networks, len(series.Training), series.guess(c.design.Bits)
	u.uncalibrate()
	p := c.Params
	c.trainers[i] = nn.NewTrainer(c.design.task(networks, series), nn.Settings{
		Batch: p.Int("batch"), Rate: p.Float("rate"), Epochs: p.Int("epochs"), Patience: p.Int("patience"), Shuffle: p["order"] == "shuffled",
	}, rng)
}

func (d *Design) task(networks []*nn.Network, s *Series) nn.Task {
	if d.Joint != nil {
		return d.Joint.Task(networks, s)
	}
	w := &nn.Windows{Network: networks[0], Series: s.Values, Length: s.Length, Loss: nn.SquaredError, Training: s.Training, Validation: s.Validation}
	if d.Bits {
		w.Length, w.Ahead, w.Loss = s.Length-1, 1, nn.CrossEntropy
	}
	return w
}

// steps returns the bound that the user set on each network's steps, or 0.
func (c *course) steps() int { return cmp.Or(c.Params.Int("steps"), c.training.Steps) }

func (c *course) train(ctx context.Context) {
	trainers := slices.DeleteFunc(slices.Clone(c.trainers), func(t *nn.Trainer) bool { return t == nil })
	plan := nn.Plan{Workers: runtime.GOMAXPROCS(0), Steps: c.steps()}
	for _, u := range c.Units {
		// Calibration runs over all frames, and the last validation over some.
		plan.Afterwards += (1 + c.Params.Float("validation")) * float64(u.frames(c.training.Drives)) * c.frameWork(u)
	}
	budget := c.training.Budget
	if budget > 0 {
		plan.Deadline = c.start.Add(budget)
	} else if longest := nn.Longest(trainers, plan); longest > worthTelling {
		c.training.Warn(fmt.Sprintf("training %s may take up to %s on %s, less if they stop early; --budget 5m would bound it, and Ctrl-C keeps the best so far",
			words.Count(len(trainers), "network"), words.Duration(int64(longest)), words.Count(plan.Workers, "core")))
	}
	plan.Progress = func(s nn.Status) {
		p := detector.Progress{Done: s.Steps, Total: s.Total, Status: fmt.Sprintf("loss %.2e, %d of %d done", s.Loss, s.Finished, len(trainers))}
		if budget > 0 {
			p.Done = max(p.Done, int64(float64(p.Total)*min(0.99, time.Since(c.start).Seconds()/budget.Seconds())))
		}
		c.training.Progress(p)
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
func (c *course) finish(ctx context.Context, i int) {
	u, trainer := c.Units[i], c.trainers[i]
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
	c.calibrate(ctx, u, trainer == nil)
}

// report tells the user what fell short.
func (c *course) report(interrupted bool) {
	var untrusted, cut []Member
	steps := 0
	for i, u := range c.Units {
		switch trainer := c.trainers[i]; {
		case trainer == nil && u.networks == nil:
			c.skip(u.Members, "its drives are too short for whole windows")
		case u.networks == nil && u.Steps == 0:
			c.skip(u.Members, "training was interrupted before its turn")
		case u.networks == nil:
			c.skip(u.Members, "training diverged")
			c.training.Warn(fmt.Sprintf("training diverged on %s; lower %s.rate", titles(u.Members, c.training.Catalog), c.design.Name))
		case trainer != nil:
			if steps = max(steps, trainer.Steps); !trainer.Finished {
				cut = append(cut, u.Members...)
			}
			if !c.Trusted(u) {
				untrusted = append(untrusted, u.Members...)
			}
		}
	}
	if len(cut) > 0 && !interrupted && c.training.Budget > 0 {
		c.training.Warn(fmt.Sprintf("the budget ended training before the early stop for %s; --steps %d (or --set %s.steps=%[2]d) repeats this run",
			words.Count(len(cut), "message"), steps, c.design.Name))
	}
	if len(untrusted) > 0 {
		c.training.Warn(fmt.Sprintf("too little trained to trust, so scored but never alerted on: %s; give it more time, more driving or fewer messages",
			titles(untrusted, c.training.Catalog)))
	}
	if len(c.Skipped) > 0 && !slices.ContainsFunc(c.Units, func(u *Unit) bool { return u.networks != nil }) {
		first := c.Skipped[0]
		c.training.Warn(fmt.Sprintf("no message got a network, so it guards nothing (%s: %s)", c.training.Catalog.Messages[first.Message].ID, first.Reason))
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
