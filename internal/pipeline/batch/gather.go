// Package batch does the two main jobs on log files: gathering them for learning,
// and running a model over them.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// aftermath is left out after a frame labelled as an attack: ECUs react to
	// the attack, and an attack's frames come at least this often.
	aftermath = int64(2 * time.Second)
	// rounding is left out before an attack, since a format may round its first frame's time down.
	rounding = int64(time.Millisecond)
	// lookEvery is how many frames pass between looks at the context and the limits.
	lookEvery = 1 << 14
)

// Gathering reads logs to learn from, without the stretches that their labels
// or their files of attacks name.
type Gathering struct {
	Log canlog.Options
	// Range, unless nil, returns the test of which times to keep, once for each log.
	Range func() func(ns int64) bool
	// Skip, unless nil, hears of a log that cannot be read, and the others go on without it.
	Skip func(error)
}

// Traffic is what was gathered.
type Traffic struct {
	Set    *trainset.Set
	Frames int64
	// Synthetic tells whether a log held signal values instead of payloads.
	Synthetic bool
}

// Files reads the logs on all cores. The result, and the order of warnings, is
// as if they had been read one after the other.
func (g Gathering) Files(ctx context.Context, paths []string) (Traffic, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	logs, all := make([]gatheredLog, len(paths)), &holdings{}
	if err := parallel.Each(ctx, len(paths), func(i int) {
		log := &logs[i]
		log.all, log.builder = all, trainset.NewBuilder()
		if log.err = log.gather(ctx, g, paths[i]); log.err != nil && (g.Skip == nil || errors.Is(log.err, errTooMuch)) {
			fail(log.err)
		} else if log.err != nil {
			log.drop()
		}
	}); err != nil {
		return Traffic{}, context.Cause(ctx)
	}
	traffic := Traffic{Set: &trainset.Set{}, Frames: all.frames.Load()}
	for i := range logs {
		log := &logs[i]
		for _, text := range log.warnings {
			g.Log.Warn(text)
		}
		if log.err != nil {
			g.Skip(log.err)
			continue
		}
		log.builder.AddTo(traffic.Set)
		log.builder, traffic.Synthetic = nil, traffic.Synthetic || log.synthetic
	}
	return traffic, nil
}

var errTooMuch = errors.New("learn part of them, and add the rest with --from")

// holdings counts what all logs hold, since the limits are on their sum.
type holdings struct{ frames, drives atomic.Int64 }

type gatheredLog struct {
	builder   *trainset.Builder
	synthetic bool
	warnings  []string
	err       error

	all *holdings
	// frames and drives are this log's part of all.
	frames, drives int
}

// count brings the holdings up to date, and fails past a limit.
func (l *gatheredLog) count() error {
	frames := l.all.frames.Add(int64(l.builder.Frames() - l.frames))
	drives := l.all.drives.Add(int64(l.builder.Drives() - l.drives))
	switch l.frames, l.drives = l.builder.Frames(), l.builder.Drives(); {
	case frames > trainset.MaxFrames:
		return fmt.Errorf("the logs have more than %d million frames; %w", trainset.MaxFrames/1_000_000, errTooMuch)
	case drives > trainset.MaxDrives:
		return fmt.Errorf("the logs have more than %s; %w", words.Count(trainset.MaxDrives, "drive"), errTooMuch)
	}
	return nil
}

func (l *gatheredLog) drop() {
	l.builder = trainset.NewBuilder()
	_ = l.count() // the logs that are over a limit say so
}

func (l *gatheredLog) gather(ctx context.Context, g Gathering, path string) error {
	opts := g.Log
	if opts.RequireTime = true; opts.Warn != nil {
		opts.Warn = func(text string) { l.warnings = append(l.warnings, text) }
	}
	log, err := canlog.Open(path, opts)
	if err != nil {
		return err
	}
	defer log.Close()
	file, err := attackfile.Read(path)
	if err != nil {
		return err
	}
	name := SourceName(path)
	l.builder.Begin(name)
	attacked, err := l.read(ctx, log, file, g.Range)
	if err != nil {
		return err
	}
	if l.builder.Frames() == 0 {
		return fmt.Errorf("%s: no frame is left to learn from, given the time range and the log's labels", name)
	}
	l.synthetic = log.Format() == syncan.Format.Name
	if attacked > 0 && opts.Warn != nil {
		opts.Warn(fmt.Sprintf("%s: left out %s in and just after stretches labelled as attacks", name, words.Count(attacked, "frame")))
	}
	return l.count()
}

func (l *gatheredLog) read(ctx context.Context, log *canlog.Reader, file *attackfile.File, newRange func() func(int64) bool) (attacked int, err error) {
	wanted := func(int64) bool { return true }
	if newRange != nil {
		wanted = newRange()
	}
	lastAttack := int64(math.MinInt64)
	var listed attackfile.Timeline
	var seen attackfile.Log
	for n := 0; log.Next(); n++ {
		if n%lookEvery == 0 {
			if err := cmp.Or(ctx.Err(), l.count()); err != nil {
				return 0, err
			}
		}
		f := log.Frame()
		if file != nil {
			if seen.Add(f); n == 0 {
				listed = file.Timeline(f.Time)
			}
		}
		if !wanted(f.Time) {
			l.builder.Omit(f.Time)
			continue
		}
		labelled := log.Label() == canlog.Attack || inside(log.Intervals(), f.Time)
		if labelled {
			lastAttack = f.Time
		}
		if f.Time >= lastAttack && f.Time < lastAttack+aftermath || listed.Touches(f.Time-aftermath, f.Time+rounding) {
			attacked++
			l.builder.Omit(f.Time)
		} else if err := l.builder.Add(f); err != nil {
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
