// Package job does the two main jobs on log files: gathering them for learning,
// and running a model over them.
package job

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/format/syncan"
	"github.com/canwarden/canwarden/internal/recording"
	"github.com/canwarden/canwarden/internal/truth"
	"github.com/canwarden/canwarden/internal/words"
)

const (
	// aftermath is left out after a frame labelled as an attack: ECUs react to
	// the attack, and an attack's frames come at least this often.
	aftermath = int64(2 * time.Second)
	// rounding is left out before an attack, since a format may round its first frame's time down.
	rounding = int64(time.Millisecond)
	// cancelEvery is how many frames pass between looks at the context.
	cancelEvery = 1 << 14
)

// Recorder gathers logs to learn from, without the stretches that their labels
// or their files of attacks name.
type Recorder struct {
	Builder *recording.Builder
	Options canlog.Options
	// Range, unless nil, returns the test of which times to keep, once for each log.
	Range func() func(ns int64) bool
	// Synthetic tells whether a log held signal values instead of payloads.
	Synthetic bool
}

// Add reads one log. If it fails, nothing of the log is kept.
func (r *Recorder) Add(ctx context.Context, path string) error {
	opts := r.Options
	opts.RequireTime = true
	log, err := canlog.Open(path, opts)
	if err != nil {
		return err
	}
	defer log.Close()
	file, err := truth.Read(path)
	if err != nil {
		return err
	}
	name, before := SourceName(path), r.Builder.Frames()
	r.Builder.Begin(name)
	attacked, err := r.read(ctx, log, file)
	if err == nil && r.Builder.Frames() == before {
		err = fmt.Errorf("%s: no frame is left to learn from, given the time range and the log's labels", name)
	}
	if err != nil {
		r.Builder.Drop()
		return err
	}
	r.Synthetic = r.Synthetic || log.Format() == syncan.Format.Name
	if attacked > 0 && opts.Warn != nil {
		opts.Warn(fmt.Sprintf("%s: left out %s in and just after stretches labelled as attacks", name, words.Count(attacked, "frame")))
	}
	return nil
}

func (r *Recorder) read(ctx context.Context, log *canlog.Reader, file *truth.File) (attacked int, err error) {
	wanted := func(int64) bool { return true }
	if r.Range != nil {
		wanted = r.Range()
	}
	lastAttack := int64(math.MinInt64)
	var listed truth.Timeline
	var seen truth.Log
	for n := 0; log.Next(); n++ {
		if n%cancelEvery == 0 && ctx.Err() != nil {
			return 0, ctx.Err()
		}
		f := log.Frame()
		if file != nil {
			if seen.Add(f); n == 0 {
				listed = file.Timeline(f.Time)
			}
		}
		if !wanted(f.Time) {
			r.Builder.Omit(f.Time)
			continue
		}
		labelled := log.Label() == canlog.Attack || inside(log.Intervals(), f.Time)
		if labelled {
			lastAttack = f.Time
		}
		if f.Time >= lastAttack && f.Time < lastAttack+aftermath || listed.Touches(f.Time-aftermath, f.Time+rounding) {
			attacked++
			r.Builder.Omit(f.Time)
		} else if err := r.Builder.Add(f); err != nil {
			return 0, err
		}
	}
	if err = log.Err(); err == nil && file != nil {
		_, err = file.Match(&seen)
	}
	return attacked, err
}

func inside(intervals []canlog.Interval, t int64) bool {
	for i := range intervals {
		if intervals[i].Start <= t && t <= intervals[i].End {
			return true
		}
	}
	return false
}

// SourceName returns what incidents and errors call the log at path.
func SourceName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}
