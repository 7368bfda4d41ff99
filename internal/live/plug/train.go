package plug

import (
	"context"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// leastLearning is the least traffic for which the switch ends a learning rather than calls it off.
const leastLearning = time.Minute

// trained is the outcome of a learning.
type trained struct {
	vehicle
	// failed is why there is no model, and unsaved why it is not on disk.
	failed, unsaved error
}

// decideLearning goes on with the learning of earlier trips, or begins one if it may.
func (d *Device) decideLearning(heard []watch.Bus) {
	resumed := d.learning.isOf(heard)
	if !resumed {
		d.learning.discard()
	}
	firstUse := len(d.modelStore.vehicles) == 0 && d.opts.Guard.Model() == nil
	if resumed || firstUse || d.opts.Learn {
		d.beginLearning()
		d.learning.unasked = firstUse && !d.opts.Learn
	}
}

func (d *Device) beginLearning() {
	if err := d.learning.start(d.opts.Warn); err != nil {
		d.opts.Warn(err.Error())
		return
	}
	left := max(0, d.opts.LearnFor-d.learning.stopwatch.Heard)
	d.opts.Say(fmt.Sprintf("learning from the next %s of traffic; drive as you usually do", words.Duration(int64(left))))
}

func (d *Device) pressed(ctx context.Context) {
	switch {
	case d.training != nil:
	case !d.learning.running():
		d.learning.discard()
		d.beginLearning()
	case d.learning.stopwatch.Heard >= leastLearning:
		d.train(ctx)
	default:
		d.opts.Say("learning is called off")
		d.learning.discard()
	}
}

// train makes the model in the background, while the old one goes on guarding.
// A vehicle that has a model gets it widened.
func (d *Device) train(ctx context.Context) {
	d.learning.stop()
	name, from := d.vehicle, d.opts.Guard.Model()
	if isSibling(name, d.vin) {
		name, from = "", nil
	}
	if name == "" {
		name = d.modelStore.newName(d.vin)
	}
	d.opts.Say(fmt.Sprintf("making a model from %s of traffic", words.Duration(int64(d.learning.stopwatch.Heard))))
	d.training = make(chan trained, 1)
	go func(done chan<- trained) {
		outcome := trained{vehicle: vehicle{name: name}}
		set, err := d.learning.recordings(ctx, d.name, d.opts.Warn)
		if err == nil {
			outcome.model, err = model.Learn(ctx, set, model.Options{
				Detectors: d.opts.Detectors, Seed: 1, From: from, Bitrate: d.setting.Bitrate, Warn: d.opts.Warn,
			})
		}
		outcome.failed = err
		if err == nil {
			outcome.unsaved = d.modelStore.save(name, outcome.model, from)
		}
		done <- outcome
	}(d.training)
}

func (d *Device) adopt(outcome trained) {
	d.training = nil
	switch {
	case outcome.failed != nil:
		d.opts.Warn(fmt.Sprintf("learning failed: %v; %s", outcome.failed, howToLearn))
		d.learning.discard()
		return
	case outcome.unsaved != nil:
		d.opts.Warn(fmt.Sprintf("%v; the next start makes the model again", outcome.unsaved))
	default:
		d.learning.discard()
	}
	if old := d.modelStore.find(outcome.name); old != nil {
		old.model = outcome.model
	} else {
		d.modelStore.vehicles = append(d.modelStore.vehicles, outcome.vehicle)
	}
	d.use(&outcome.vehicle)
}

// pauseLearning leaves an unfinished learning on disk for the next start.
func (d *Device) pauseLearning() {
	if d.training != nil {
		if outcome := <-d.training; outcome.failed == nil && outcome.unsaved == nil {
			d.learning.discard()
		}
	}
	d.learning.stop()
}
