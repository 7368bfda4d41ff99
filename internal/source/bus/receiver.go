package bus

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"
)

const (
	// handOver is how often the consumer is woken.
	handOver = 2 * PollInterval
	// mostQueued frames are 3.5 s of a saturated bus, in 3 MB.
	mostQueued = 1 << 15
	// mostEvents bounds what a flapping link can pile up.
	mostEvents = 1 << 10
)

// receiver polls in a goroutine of its own, so that the kernel's short queue is
// emptied even while the consumer is busy.
type receiver struct {
	poller *Poller
	stop   context.CancelFunc
	ready  chan struct{}
	done   chan struct{}

	mutex  sync.Mutex
	queue  queue
	given  Batch
	closed bool
}

// Receive listens to the adapters in real time. When the context of Next ends,
// the source gives the frames that it still has, and then io.EOF.
func Receive(adapters []Adapter, setting Setting) (Source, error) {
	poller, err := NewPoller(adapters, setting, systemClock())
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &receiver{poller: poller, stop: stop, ready: make(chan struct{}, 1), done: make(chan struct{})}
	go r.run(ctx)
	return r, nil
}

func (r *receiver) run(ctx context.Context) {
	defer close(r.done)
	ticker := time.NewTicker(PollInterval)
	defer ticker.Stop()
	var polled Batch
	for running, polls := true, 1; running; polls++ {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			running = false
		}
		polled.reset()
		r.poller.Poll(&polled)
		if !running {
			r.poller.Flush(&polled)
		}
		r.mutex.Lock()
		r.queue.add(&polled)
		r.mutex.Unlock()
		if polls%int(handOver/PollInterval) == 0 && len(r.ready) == 0 {
			r.ready <- struct{}{}
		}
	}
}

func (r *receiver) Next(ctx context.Context) (*Batch, error) {
	if r.closed {
		return nil, io.EOF
	}
	select {
	case <-r.ready:
	case <-ctx.Done():
		r.stop()
		<-r.done
		r.closed = true
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.queue.take(&r.given)
	return &r.given, nil
}

func (r *receiver) Close() error {
	r.stop()
	<-r.done
	return r.poller.Close()
}

func (b *Batch) reset() { b.Frames, b.Events = b.Frames[:0], b.Events[:0] }

// queue gathers batches for a consumer that has fallen behind.
type queue struct {
	Batch
	// dropped has an Overflow for each bus whose frames did not fit.
	dropped []Event
}

func (q *queue) add(b *Batch) {
	q.Now = b.Now
	q.Events = append(q.Events, b.Events...)
	q.Events = slices.Delete(q.Events, 0, max(0, len(q.Events)-mostEvents))
	room := max(0, min(mostQueued-len(q.Frames), len(b.Frames)))
	q.Frames = append(q.Frames, b.Frames[:room]...)
	for i := room; i < len(b.Frames); i++ {
		f := &b.Frames[i]
		at := slices.IndexFunc(q.dropped, func(e Event) bool { return e.Bus == f.Bus })
		if at < 0 {
			at = len(q.dropped)
			q.dropped = append(q.dropped, Event{Kind: Overflow, Bus: f.Bus})
			q.Frames = append(q.Frames, LossMark(f.Bus, f.Time))
		}
		q.dropped[at].Lost++
	}
}

// take moves all that is queued into b, and keeps b's buffers for what comes next.
func (q *queue) take(b *Batch) {
	b.reset()
	q.Events, q.dropped = append(q.Events, q.dropped...), q.dropped[:0]
	b.Now = q.Now
	*b, q.Batch = q.Batch, *b
}
