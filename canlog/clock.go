package canlog

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// enoughSteps of the clock show its direction. Buses that are merged into
	// one log step back now and then, but never several times as often as forward.
	enoughSteps = 16
	backPerStep = 4
	// checkedFrames is more than a bus carries in the coarsest tick, a second, and than an adapter buffers.
	checkedFrames = 25_000
	// fewestFrames make a whole log suspect.
	fewestFrames = 100
	// aimlessTravel is how many times its own span a clock goes to and fro before it is no clock.
	aimlessTravel = 20
	// hopelessLoad is past what a virtual bus or a burst explains. A wrong unit gives 50 or more.
	hopelessLoad = 20
)

// clockCheck watches the first frames for a clock that no CAN bus could have given.
type clockCheck struct {
	done, directionKnown, untimed bool
	seen, forward, back           int
	last, earliest, latest        int64
	lastBus                       string
	// tick is the smallest step.
	tick int64
	// travel adds up the steps within one bus, forward or back.
	travel float64
	// wire is the least time that the frames take to send.
	wire  time.Duration
	buses [32]string
}

func (c *clockCheck) observe(r *format.Record) {
	if c.seen == 0 {
		c.last, c.earliest, c.latest = r.Time, r.Time, r.Time
	}
	step := distance(r.Time, c.last)
	switch {
	case r.Time > c.last:
		c.forward++
	case r.Time < c.last:
		c.back++
	}
	if step > 0 && (c.tick == 0 || step < c.tick) {
		c.tick = step
	}
	if r.Bus == c.lastBus {
		c.travel += float64(step)
	} else if at := slices.IndexFunc(c.buses[:], func(bus string) bool { return bus == r.Bus || bus == "" }); at >= 0 {
		c.buses[at] = r.Bus
	}
	c.earliest, c.latest = min(c.earliest, r.Time), max(c.latest, r.Time)
	c.wire += wireTime(&r.Frame)
	c.seen++
	c.last, c.lastBus, c.untimed = r.Time, r.Bus, r.Untimed
}

// isDue reports whether the frames so far may show a fault.
func (c *clockCheck) isDue() bool { return !c.directionKnown || c.seen >= checkedFrames }

// wireTime is the least that a frame takes: at 1 Mbit/s, and 8 Mbit/s in the data phase of CAN FD.
func wireTime(f *can.Frame) time.Duration {
	switch {
	case f.Flags&can.FD != 0:
		return format.ShortestFrame*2/3 + time.Duration(f.Len)*time.Microsecond
	case f.IsData():
		return format.ShortestFrame + time.Duration(f.Len)*8*time.Microsecond
	}
	return 0
}

// load returns how many times over the frames would fill their buses.
func (c *clockCheck) load() float64 {
	buses := slices.Index(c.buses[:], "")
	if buses < 0 {
		return 0
	}
	return float64(c.wire) / float64(max(buses, 1)) / (float64(c.latest-c.earliest) + float64(c.tick))
}

// clockFault is what is wrong with a clock.
type clockFault struct {
	problem, advice string
	// tolerable marks a fault that is never an error.
	tolerable bool
}

// fault looks at the frames so far. It sets c.done once there is nothing left to learn.
func (c *clockCheck) fault(ended, live bool) *clockFault {
	steps := c.forward + c.back
	c.done = ended || c.seen >= checkedFrames
	enough := c.done && c.seen >= fewestFrames
	direction := !c.directionKnown && (steps >= enoughSteps || ended)
	c.directionKnown = c.directionKnown || direction
	switch {
	case c.untimed, enough && steps == 0:
		return &clockFault{problem: "the log has no time stamps",
			advice: "so the rhythm of its messages is unknown; inspect, decode and convert still take it, and 'candump -l' records a log with times"}
	case direction && c.back > 1 && c.back > backPerStep*c.forward:
		return &clockFault{problem: "the log runs newest first",
			advice: "but frames are judged in the order of time; 'canwarden convert --sort LOG -o sorted.log' turns it round"}
	case !enough:
	case backPerStep*c.back > steps && c.travel > aimlessTravel*float64(c.latest-c.earliest):
		return &clockFault{problem: "the log's times go up and down and get nowhere",
			advice: "so its rows are shuffled, or its times are gaps; 'canwarden convert --sort LOG -o sorted.log' orders rows, " +
				"and a column or --pattern group named delta is added up"}
	case c.load() > format.MergedBuses:
		// A flood on a virtual bus must not end the watching of it.
		return &clockFault{tolerable: live || c.load() < hopelessLoad,
			problem: fmt.Sprintf("%s in %s are %.0f times what a CAN bus can carry",
				words.Count(c.seen, "frame"), words.Duration(c.latest-c.earliest), c.load()),
			advice: "so its times may count another unit; --time-unit says which, for a table or with --pattern"}
	}
	return nil
}

// checkClock reports a fault once there is evidence enough, or no more to come.
func (r *Reader) checkClock(ended bool) {
	fault := r.clock.fault(ended, r.live)
	if fault == nil {
		return
	}
	r.clock.done = true
	switch {
	case !r.opts.RequireTime:
		r.warn(fault.problem)
	case fault.tolerable:
		r.warn(fault.problem + ", " + fault.advice)
	default:
		r.fail(errors.New(fault.problem + ", " + fault.advice))
	}
}
