package plug

import (
	"context"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// leastLesson is the least traffic for which the switch ends a lesson rather than calls it off.
const leastLesson = time.Minute

// trained is the outcome of a lesson.
type trained struct {
	vehicle
	// failed is why there is no model, and unsaved why it is not on disk.
	failed, unsaved error
}

// decideLesson goes on with the lesson of earlier trips, or begins one if it may.
func (d *Device) decideLesson(heard []watch.Bus) {
	resumed := d.lesson.isOf(heard)
	if !resumed {
		d.lesson.discard()
	}
	firstUse := len(d.garage.vehicles) == 0 && d.opts.Guard.Model() == nil
	if resumed || firstUse || d.opts.Learn {
		d.beginLesson()
		d.lesson.unasked = firstUse && !d.opts.Learn
	}
}

func (d *Device) beginLesson() {
	if err := d.lesson.start(d.opts.Warn); err != nil {
		d.opts.Warn(err.Error())
		return
	}
	left := max(0, d.opts.LearnFor-d.lesson.stopwatch.Heard)
	d.opts.Say(fmt.Sprintf("learning from the next %s of traffic; drive as you usually do", words.Duration(int64(left))))
}

func (d *Device) pressed(ctx context.Context) {
	switch {
	case d.training != nil:
	case !d.lesson.running():
		d.lesson.discard()
		d.beginLesson()
	case d.lesson.stopwatch.Heard >= leastLesson:
		d.train(ctx)
	default:
		d.opts.Say("learning is called off")
		d.lesson.discard()
	}
}

// train makes the model in the background, while the old one goes on guarding.
// A vehicle that has a model gets it widened.
func (d *Device) train(ctx context.Context) {
	d.lesson.stop()
	name, from := d.vehicle, d.opts.Guard.Model()
	if isSibling(name, d.vin) {
		name, from = "", nil
	}
	if name == "" {
		name = d.garage.newName(d.vin)
	}
	d.opts.Say(fmt.Sprintf("making a model from %s of traffic", words.Duration(int64(d.lesson.stopwatch.Heard))))
	d.training = make(chan trained, 1)
	go func(done chan<- trained) {
		outcome := trained{vehicle: vehicle{name: name}}
		set, err := d.lesson.recordings(ctx, d.name, d.opts.Warn)
		if err == nil {
			outcome.model, err = model.Learn(ctx, set, model.Options{
				Detectors: d.opts.Detectors, Seed: 1, From: from, Bitrate: d.setting.Bitrate, Warn: d.opts.Warn,
			})
		}
		if outcome.failed = err; err == nil {
			outcome.unsaved = d.garage.save(name, outcome.model, from)
		}
		done <- outcome
	}(d.training)
}

func (d *Device) adopt(outcome trained) {
	d.training = nil
	switch {
	case outcome.failed != nil:
		d.opts.Warn(fmt.Sprintf("learning failed: %v; %s", outcome.failed, howToLearn))
		d.lesson.discard()
		return
	case outcome.unsaved != nil:
		d.opts.Warn(fmt.Sprintf("%v; the next start makes the model again", outcome.unsaved))
	default:
		d.lesson.discard()
	}
	if old := d.garage.find(outcome.name); old != nil {
		old.model = outcome.model
	} else {
		d.garage.vehicles = append(d.garage.vehicles, outcome.vehicle)
	}
	d.use(&outcome.vehicle)
}

// pauseLesson leaves an unfinished lesson on disk for the next start.
func (d *Device) pauseLesson() {
	if d.training != nil {
		if outcome := <-d.training; outcome.failed == nil && outcome.unsaved == nil {
			d.lesson.discard()
		}
	}
	d.lesson.stop()
}
