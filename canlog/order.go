package canlog

import (
	"errors"

	"github.com/canwarden/canwarden/internal/source/format"
)

const (
	// enoughSteps of the clock show its direction. Buses that are merged into
	// one log step back now and then, but never several times as often as forward.
	enoughSteps = 16
	backPerStep = 4
	// stoppedFrames is more than a bus carries in the coarsest tick, a second.
	stoppedFrames = 25_000
	// stoppedLog is the fewest frames with one time that make a whole log suspect.
	stoppedLog = 100
)

// order watches the first frames for a clock that is missing or runs backwards.
type order struct {
	settled, untimed    bool
	seen, forward, back int
	last                int64
}

func (o *order) observe(r *format.Record) {
	switch {
	case o.seen == 0:
	case r.Time > o.last:
		o.forward++
	case r.Time < o.last:
		o.back++
	}
	o.seen, o.last, o.untimed = o.seen+1, r.Time, r.Untimed
}

// judgeOrder gives the verdict once there is evidence enough, or no more to come.
func (r *Reader) judgeOrder(ended bool) {
	o := &r.order
	steps := o.forward + o.back
	var problem, advice string
	switch {
	case o.untimed, steps == 0 && (o.seen >= stoppedFrames || ended && o.seen >= stoppedLog):
		problem = "the log has no time stamps"
		advice = "so the rhythm of its messages is unknown; inspect, decode and convert still take it, " +
			"and 'candump -l' records a log with times"
	case steps < enoughSteps && !ended:
		return
	case o.back > 1 && o.back > backPerStep*o.forward:
		problem = "the log runs newest first"
		advice = "but frames are judged in the order of time; 'canwarden convert --sort LOG -o sorted.log' turns it round"
	}
	o.settled = true
	switch {
	case problem == "":
	case r.opts.RequireTime:
		r.fail(errors.New(problem + ", " + advice))
	default:
		r.warn(problem)
	}
}
