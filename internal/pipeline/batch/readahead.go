package batch

import (
	"context"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Batches are large, since waking the other core for each costs more than cache misses do.
// A scout between the reader and the monitor needs more of them.
const (
	batchFrames               = 8192
	batches, batchesWithScout = 3, 6
)

// batch is some frames on their way to the monitor.
type batch struct {
	frames []can.Frame
	// duration is the time by which they move the clock on, without jumps.
	duration int64
	scouted  []engine.Scouted
}

// readAhead parses on another core. Batches arrive on full, and go back on empty.
func readAhead(ctx context.Context, log *canlog.Reader, size, count int) (<-chan *batch, chan<- *batch) {
	full, empty := make(chan *batch, count), make(chan *batch, count)
	for range count {
		empty <- &batch{frames: make([]can.Frame, size)}
	}
	go func() {
		defer close(full)
		reader := batchReader{log: log}
		for more := true; more && ctx.Err() == nil; {
			select {
			case b := <-empty:
				more = reader.fill(b)
				if len(b.frames) > 0 {
					full <- b
				}
			case <-ctx.Done():
			}
		}
	}()
	return full, empty
}

type batchReader struct {
	log *canlog.Reader
	// latest is the clock of the frames so far, once begun.
	latest int64
	begun  bool
}

// fill overwrites the frames of b, and reports whether the log had enough. If not, b is cut short.
func (r *batchReader) fill(b *batch) bool {
	b.duration = 0
	for i := range b.frames {
		if !r.log.Next() {
			b.frames = b.frames[:i]
			return false
		}
		f := r.log.Frame()
		b.frames[i] = *f
		switch {
		case !r.begun || trainset.Jumped(f.Time, r.latest, f.Time):
			r.latest, r.begun = f.Time, true
		case f.Time > r.latest:
			b.duration += f.Time - r.latest
			r.latest = f.Time
		}
	}
	return true
}

// scoutAhead shows each batch to the scout on another core, and passes it on.
func scoutAhead(scout *engine.Scout, read <-chan *batch) <-chan *batch {
	scouted := make(chan *batch, cap(read))
	go func() {
		defer close(scouted)
		for b := range read {
			b.scouted = scout.Observe(b.frames)
			scouted <- b
		}
	}()
	return scouted
}
