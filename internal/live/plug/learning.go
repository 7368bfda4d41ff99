package plug

import (
	"context"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// mostLearning is about two hours of a busy bus.
	mostLearning = 1 << 30
	// mostIDs is more than a vehicle has.
	mostIDs = 4096
)

// learning is the traffic gathered to learn from. It lies on disk, so it adds up
// over trips that each end with the power being cut.
type learning struct {
	folder    string
	stopwatch watch.Stopwatch
	// earlier has the IDs of earlier trips, until the vehicle is known to be the same.
	earlier map[can.ID]bool
	// spool is nil unless the learning is running.
	spool *recorder.Recorder
	// unasked tells that the learning began because there was no model.
	unasked bool
}

// openLearning reads what earlier trips have gathered, if anything.
func openLearning(state string) *learning {
	l := &learning{folder: filepath.Join(state, "learning"), earlier: map[can.ID]bool{}}
	// Opening a recorder mends the last log.
	if len(recorder.Logs(l.folder)) > 0 && l.start(func(string) {}) == nil {
		l.stop()
	}
	_ = l.read(context.Background(), func(string) {}, func(f *can.Frame) error {
		l.stopwatch.Observe(f)
		if f.IsData() && len(l.earlier) < mostIDs {
			l.earlier[f.ID] = true
		}
		return nil
	})
	return l
}

// isOf reports whether earlier trips were in the vehicle that is heard now.
// Either may have been half awake, so the smaller set of IDs decides.
func (l *learning) isOf(heard []watch.Bus) bool {
	regular, shared := 0, 0
	for _, b := range heard {
		for _, m := range b.Messages {
			if m.Period > 0 {
				regular++
				if l.earlier[m.ID] {
					shared++
				}
			}
		}
	}
	return shared > 0 && 2*shared >= min(regular, len(l.earlier))
}

func (l *learning) start(warn func(string)) (err error) {
	l.spool, err = recorder.New(recorder.Options{Folder: l.folder, Limit: mostLearning, Traffic: true, Warn: warn})
	return err
}

func (l *learning) running() bool { return l.spool != nil }

// add counts only the time that reaches the disk.
func (l *learning) add(batch *bus.Batch) {
	kept := l.spool.Status().Problem == ""
	for i := range batch.Frames {
		l.spool.Add(&batch.Frames[i])
		if kept {
			l.stopwatch.Observe(&batch.Frames[i])
		}
	}
	l.spool.Advance(batch.Now)
}

func (l *learning) stop() {
	if l.running() {
		l.spool.Close()
		l.spool = nil
	}
}

// discard forgets the learning. The rename makes that one step.
func (l *learning) discard() {
	l.stop()
	old := l.folder + ".old"
	_ = os.RemoveAll(old)
	if os.Rename(l.folder, old) == nil {
		_ = os.RemoveAll(old)
	}
	*l = learning{folder: l.folder}
}

// read steps over a log that cannot be read: the rest is still worth learning from.
func (l *learning) read(ctx context.Context, warn func(string), take func(*can.Frame) error) error {
	for _, path := range recorder.Logs(l.folder) {
		log, err := canlog.Open(path, canlog.Options{Warn: warn})
		if err != nil {
			warn(err.Error())
			continue
		}
		for err == nil && log.Next() {
			if err = ctx.Err(); err == nil {
				err = take(log.Frame())
			}
		}
		_ = log.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *learning) recordings(ctx context.Context, source string, warn func(string)) (*trainset.Set, error) {
	b := trainset.NewBuilder()
	b.Begin(source)
	err := l.read(ctx, warn, b.Add)
	return b.Set(), err
}
