package batch

import (
	"context"
	"os"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Batches are large, since waking the other core for each costs more than cache misses do.
const (
	batchFrames = 16384
	batches     = 3
)

// Detection is one run of a model over one log.
type Detection struct {
	Model  *model.Model
	Log    canlog.Options
	Engine engine.Options
	// Tap, unless nil, sees each frame just before the monitor does.
	Tap func(f *can.Frame, monitor *engine.Monitor)
}

// Result is what a detection saw.
type Result struct {
	engine.Totals
	// Origin is the time of the first frame, and Duration the time covered, without jumps.
	Origin, Duration int64
	// Skipped counts the unreadable lines.
	Skipped int
}

// File runs the detection on the log at path, or on standard input for "-".
func (d Detection) File(ctx context.Context, path string) (Result, error) {
	d.Log.RequireTime = true
	if d.Engine.Source == "" {
		d.Engine.Source = SourceName(path)
	}
	log, err := canlog.Open(path, d.Log)
	if err != nil {
		return Result{}, err
	}
	defer log.Close()
	outer, _ := archive.Split(path)
	info, err := os.Stat(outer)
	if path == "-" {
		info, err = os.Stdin.Stat()
	}
	if err != nil || !info.Mode().IsRegular() {
		return d.run(ctx, log, 1) // a pipe may pause at any frame, and its incidents must not wait
	}
	return d.Reader(ctx, log)
}

// Reader runs the detection on an open log. Even if it fails, the incidents
// that had opened are closed, and the result counts what was seen.
func (d Detection) Reader(ctx context.Context, log *canlog.Reader) (Result, error) {
	return d.run(ctx, log, batchFrames)
}

func (d Detection) run(ctx context.Context, log *canlog.Reader, batchSize int) (result Result, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	monitor := engine.New(d.Model, d.Engine)
	full, empty := readAhead(ctx, log, batchSize)
	var latest int64
	for ended := false; !ended && err == nil; {
		select {
		case batch, more := <-full:
			if ended = !more; more {
				if monitor.Totals().Frames == 0 {
					result.Origin, latest = batch[0].Time, batch[0].Time
				}
				result.Duration += covered(batch, &latest)
				err = d.observe(monitor, batch)
				empty <- batch
			} else if err = ctx.Err(); err == nil {
				result.Skipped, err = log.Skipped(), log.Err()
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if foreign := monitor.Close(); err == nil {
		err = foreign
	}
	result.Totals = monitor.Totals()
	if stop(); batchSize > 1 {
		for batch := range full { // until the reader has let go of the log
			empty <- batch
		}
	}
	return result, err
}

func (d Detection) observe(monitor *engine.Monitor, batch []can.Frame) error {
	for i := range batch {
		if d.Tap != nil {
			d.Tap(&batch[i], monitor)
		}
		if err := monitor.Observe(&batch[i]); err != nil {
			return err
		}
	}
	return nil
}

// covered returns the time by which a batch moves latest on, leaving out jumps.
func covered(batch []can.Frame, latest *int64) (duration int64) {
	for i := range batch {
		switch t := batch[i].Time; {
		case trainset.Jumped(t, *latest, t):
			*latest = t
		case t > *latest:
			duration, *latest = duration+t-*latest, t
		}
	}
	return duration
}

// readAhead parses on another core. Batches arrive on full, and go back on empty.
func readAhead(ctx context.Context, log *canlog.Reader, size int) (<-chan []can.Frame, chan<- []can.Frame) {
	full, empty := make(chan []can.Frame, batches), make(chan []can.Frame, batches)
	for range batches {
		empty <- make([]can.Frame, size)
	}
	go func() {
		defer close(full)
		for n := size; n == size && ctx.Err() == nil; {
			select {
			case batch := <-empty:
				for n = 0; n < size && log.Next(); n++ {
					batch[n] = *log.Frame()
				}
				if n > 0 {
					full <- batch[:n]
				}
			case <-ctx.Done():
			}
		}
	}()
	return full, empty
}
