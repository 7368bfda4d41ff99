package batch

import (
	"context"
	"os"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/archive"
)

// Detection is one run of a model over one log.
type Detection struct {
	Model  *model.Model
	Log    canlog.Options
	Engine engine.Options
	// Tap, unless nil, sees each frame just before the monitor does.
	Tap func(f *can.Frame, monitor *engine.Monitor)
	// SpareCore shares the detectors between two cores. That takes less time, and more CPU.
	SpareCore bool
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
	monitor, scout := d.start(batchSize)
	count := batches
	if scout != nil {
		count = batchesWithScout
	}
	full, empty := readAhead(ctx, log, batchSize, count)
	if scout != nil {
		full = scoutAhead(scout, full)
	}
	for ended := false; !ended && err == nil; {
		select {
		case b, more := <-full:
			if ended = !more; more {
				if monitor.Totals().Frames == 0 {
					result.Origin = b.frames[0].Time
				}
				result.Duration += b.duration
				err = d.observe(monitor, b)
				empty <- b
			} else if err = ctx.Err(); err == nil {
				result.Skipped, err = log.Skipped(), log.Err()
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if stop(); batchSize > 1 {
		for b := range full { // until the reader has let go of the log
			empty <- b
		}
	}
	if scout != nil {
		monitor.Expect(scout.Close())
	}
	if foreign := monitor.Close(); err == nil {
		err = foreign
	}
	result.Totals = monitor.Totals()
	return result, err
}

// start returns the monitor, and its scout or nil.
func (d Detection) start(batchSize int) (*engine.Monitor, *engine.Scout) {
	if d.SpareCore && batchSize > 1 {
		return engine.NewWithScout(d.Model, d.Engine)
	}
	return engine.New(d.Model, d.Engine), nil
}

func (d Detection) observe(monitor *engine.Monitor, b *batch) error {
	monitor.Expect(b.scouted)
	for i := range b.frames {
		if d.Tap != nil {
			d.Tap(&b.frames[i], monitor)
		}
		if err := monitor.Observe(&b.frames[i]); err != nil {
			return err
		}
	}
	return nil
}
