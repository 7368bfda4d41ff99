package watch

import (
	"context"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// giveUpSilence ends a collection. It leaves time to start the engine.
const giveUpSilence = int64(30 * time.Second)

// Stopwatch adds up the time during which there was traffic.
type Stopwatch struct {
	Heard time.Duration
	last  int64
}

// Observe takes the next frame.
func (s *Stopwatch) Observe(f *can.Frame) {
	if !f.IsData() {
		return
	}
	if gap := f.Time - s.last; gap > 0 && gap < int64(time.Second) {
		s.Heard += time.Duration(gap)
	}
	s.last = f.Time
}

// Silent reports whether there has been no traffic for a second.
func (s *Stopwatch) Silent(now int64) bool { return now-s.last > int64(time.Second) }

// Collect adds a source's frames to b until they span duration, not counting
// silence. A long silence ends it early, and is an error if nothing came before.
func Collect(ctx context.Context, source bus.Source, b *trainset.Builder, duration time.Duration, say, warn func(string)) error {
	c := census{opts: &Options{Say: say, Warn: warn}}
	var stopwatch Stopwatch
	for lastHeard, told := int64(0), time.Duration(0); stopwatch.Heard < duration; {
		batch, err := source.Next(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			return err
		}
		before := stopwatch.last
		c.take(batch)
		for i := range batch.Frames {
			stopwatch.Observe(&batch.Frames[i])
			if err := b.Add(&batch.Frames[i]); err != nil {
				return err
			}
		}
		if stopwatch.last != before {
			lastHeard = c.elapsed
		}
		if stopwatch.Heard-told >= time.Minute {
			told += time.Minute
			say(fmt.Sprintf("heard %s of %s", words.Duration(int64(told)), words.Duration(int64(duration))))
		}
		switch {
		case c.elapsed-lastHeard < giveUpSilence:
		case stopwatch.Heard == 0:
			return fmt.Errorf("no traffic in %s: %s", words.Duration(giveUpSilence), silentBusAdvice)
		default:
			warn("the traffic has stopped; learning from the " + words.Duration(int64(stopwatch.Heard)) + " that there was")
			return nil
		}
	}
	return nil
}
