package bus

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
)

// ReadFunc reads a log's next frame into f, or returns io.EOF.
type ReadFunc func(f *can.Frame) error

// longestWait is the most of a log's pause that a replay sits through.
const longestWait = int64(5 * time.Second)

// replay gives a log's frames when they are due.
type replay struct {
	read  ReadFunc
	speed float64
	batch Batch
	// next is the first frame that is not yet due, and last the time of the one before.
	next can.Frame
	last int64
	err  error
	// played is the log's time at the moment woken.
	played int64
	woken  time.Time
}

// Replay plays a log at speed times its own pace. The frames keep their times.
func Replay(read ReadFunc, speed float64) Source { return &replay{read: read, speed: speed} }

func (r *replay) Next(ctx context.Context) (*Batch, error) {
	if r.woken.IsZero() {
		r.err = r.read(&r.next)
		r.played, r.last, r.woken = r.next.Time, r.next.Time, time.Now()
	}
	if r.err != nil {
		return nil, r.err
	}
	if len(r.batch.Frames) < mostQueued {
		time.Sleep(PollInterval)
	}
	if ctx.Err() != nil {
		return nil, io.EOF
	}
	now := time.Now()
	r.played, r.woken = r.played+int64(float64(now.Sub(r.woken))*r.speed), now
	if r.played-r.last > longestWait {
		r.played = max(r.played, r.next.Time)
	}
	r.batch.reset()
	for r.err == nil && r.next.Time <= r.played && len(r.batch.Frames) < mostQueued {
		r.batch.Frames, r.last = append(r.batch.Frames, r.next), r.next.Time
		r.err = r.read(&r.next)
		if r.err == nil && r.next.Time < r.last-mostSkew {
			r.played, r.last = r.next.Time, r.next.Time
			break
		}
	}
	r.batch.Now = 0
	if r.err == nil && len(r.batch.Frames) == 0 {
		r.batch.Now = r.played
	}
	return &r.batch, nil
}

func (r *replay) Close() error { return nil }

// pipeDelay is how late a pipe, perhaps through ssh, may deliver a frame before
// its silence is taken for that of the bus.
const pipeDelay = 2 * time.Second

// Gather returns a reader that lets a pipe fill for a moment between reads,
// since waking up for every line costs more than judging it.
func Gather(r io.Reader) io.Reader { return &gatherer{Reader: r} }

type gatherer struct {
	io.Reader
	caughtUp bool
}

func (g *gatherer) Read(buffer []byte) (int, error) {
	if g.caughtUp {
		time.Sleep(handOver)
	}
	n, err := g.Reader.Read(buffer)
	// A pipe holds 64 KiB, and a writer that fills half of it is ahead of any bus.
	g.caughtUp = n < min(len(buffer), 32<<10)
	return n, err
}

// pipe gives frames as they are read. It drops none: the writer waits instead.
type pipe struct {
	mutex  sync.Mutex
	room   sync.Cond
	queued []can.Frame
	err    error
	closed bool

	batch Batch
	// last is the time of the latest frame, which was given at the moment heard.
	last  int64
	heard time.Time
}

// Follow reads a log that is still being written, such as candump's output.
// The frames keep their times, which need not be this machine's.
func Follow(read ReadFunc) Source {
	p := &pipe{}
	p.room.L = &p.mutex
	go func() {
		var f can.Frame
		for p.put(&f, read(&f)) {
			continue
		}
	}()
	return p
}

// put queues the outcome of a read, and reports whether to go on.
func (p *pipe) put(f *can.Frame, err error) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for len(p.queued) >= mostQueued && !p.closed {
		p.room.Wait()
	}
	if p.err = err; err == nil {
		p.queued = append(p.queued, *f)
	}
	return err == nil && !p.closed
}

func (p *pipe) Next(ctx context.Context) (*Batch, error) {
	if len(p.batch.Frames) < mostQueued/8 {
		time.Sleep(handOver)
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.closed {
		return nil, io.EOF
	}
	p.closed = ctx.Err() != nil
	p.batch.Frames, p.queued, p.batch.Now = p.queued, p.batch.Frames[:0], 0
	p.room.Signal()
	switch n := len(p.batch.Frames); {
	case n > 0:
		p.last, p.heard = p.batch.Frames[n-1].Time, time.Now()
	case p.err != nil:
		return nil, p.err
	case !p.heard.IsZero() && time.Since(p.heard) > pipeDelay:
		p.batch.Now = p.last + int64(time.Since(p.heard)-pipeDelay)
	}
	return &p.batch, nil
}

func (p *pipe) Close() error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.closed = true
	p.room.Signal()
	return nil
}
