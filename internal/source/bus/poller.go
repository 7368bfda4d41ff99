package bus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// PollInterval is short beside the 60 ms of a saturated bus that the kernel
	// queues for any process that asks, and long enough to read many frames a call.
	PollInterval = 20 * time.Millisecond
	// holdBack is how long a frame may take from its stamp to us. Frames wait
	// that long, so that those of several adapters come out in order.
	holdBack = 100 * time.Millisecond
	// reopenInterval is the pause between attempts on a lost adapter.
	reopenInterval = 250 * time.Millisecond
)

// Poller merges the frames of several adapters into one stream in order of
// time, and rides out their faults. It has no goroutine and no clock of its
// own; [Receive] runs one in real time.
type Poller struct {
	links    []*link
	clock    Clock
	timeline timeline
	// held is sorted by time, and nothing in it is before released.
	held     []can.Frame
	released int64
	events   []Event
}

// link is an adapter, and its port while it has one.
type link struct {
	adapter Adapter
	setting Setting
	port    Port
	retry   int64
	// opening carries the outcome of an attempt in progress, nil for a failure.
	// A serial adapter takes its time to open, and other buses must not wait.
	opening chan Port
	// These tell what the present poll got, what it missed, and whether the port broke.
	fresh  []can.Frame
	lost   int
	failed bool
}

// NewPoller opens the adapters. One that cannot be opened now is an error,
// whereas one that fails later is waited for.
func NewPoller(adapters []Adapter, setting Setting, clock Clock) (*Poller, error) {
	p := &Poller{clock: clock, timeline: newTimeline(clock())}
	for _, adapter := range adapters {
		port, err := adapter.Open(setting)
		if err != nil {
			_ = p.Close()
			return nil, err
		}
		p.links = append(p.links, &link{adapter: adapter, setting: setting, port: port})
		p.announce(p.links[len(p.links)-1], "")
	}
	return p, nil
}

func (p *Poller) announce(l *link, text string) {
	p.events = append(p.events, Event{Kind: Up, Bus: l.adapter.Name(), Text: text})
	if caution := l.port.Caution(); caution != "" {
		p.events = append(p.events, Event{Kind: Caution, Bus: l.adapter.Name(), Text: caution})
	}
}

// Poll reads every adapter, and appends to batch what is ready.
func (p *Poller) Poll(batch *Batch) {
	// What arrives from here on may be missed by this poll, so it bounds what is complete.
	_, began := p.clock()
	since := p.timeline.now()
	for _, l := range p.links {
		p.read(l, began)
	}
	step := p.timeline.update(p.clock())
	for _, l := range p.links {
		p.stamp(l)
		p.hold(l, since)
	}
	if step != 0 {
		p.events = append(p.events, Event{Kind: ClockStep, Text: describeStep(step)})
	} else {
		p.timeline.settle()
	}
	byTime := func(a, b can.Frame) int { return cmp.Compare(a.Time, b.Time) }
	if !slices.IsSortedFunc(p.held, byTime) {
		slices.SortStableFunc(p.held, byTime)
	}
	p.release(batch, began+p.timeline.base-int64(holdBack))
	if abs(p.timeline.skew()) > mostSkew {
		p.followClock(batch)
	}
}

// Flush appends the frames that are being held back.
func (p *Poller) Flush(batch *Batch) { p.release(batch, p.timeline.now()) }

func (p *Poller) read(l *link, steady int64) {
	l.fresh, l.lost, l.failed = l.fresh[:0], 0, false
	if l.port == nil && !p.reopen(l, steady) {
		return
	}
	var err error
	if l.fresh, l.lost, err = l.port.Read(l.fresh); err != nil {
		_ = l.port.Close()
		name := l.adapter.Name()
		l.port, l.retry, l.failed = nil, steady+int64(reopenInterval), true
		p.events = append(p.events, Event{Kind: Down, Bus: name, Text: fmt.Sprintf("%s: %v; waiting for it to come back", name, err)})
	}
}

func (p *Poller) reopen(l *link, steady int64) bool {
	if l.opening == nil && steady >= l.retry {
		l.opening = make(chan Port, 1)
		go func(outcome chan<- Port) {
			port, err := l.adapter.Open(l.setting)
			if err != nil {
				port = nil
			}
			outcome <- port
		}(l.opening)
	}
	select {
	case l.port = <-l.opening:
		l.opening, l.retry = nil, steady+int64(reopenInterval)
	default:
	}
	if l.port != nil {
		p.announce(l, l.adapter.Name()+" is back")
	}
	return l.port != nil
}

// stamp puts a link's fresh frames on the timeline. Those whose time has been
// given out already count as lost: moved up, they would look injected.
func (p *Poller) stamp(l *link) {
	kept := l.fresh[:0]
	for _, f := range l.fresh {
		f.Time = microseconds(p.timeline.place(f.Time))
		if f.Time >= p.released {
			kept = append(kept, f)
		}
	}
	l.lost, l.fresh = l.lost+len(l.fresh)-len(kept), kept
	if l.lost > 0 {
		p.events = append(p.events, Event{Kind: Overflow, Bus: l.adapter.Name(), Lost: l.lost})
	}
}

// microseconds rounds as logs do, so that a recording is what was watched.
func microseconds(t int64) int64 { return t - t%1000 }

// hold queues a link's fresh frames. A count of lost frames does
// not say where among them the loss was, so a mark precedes them, and another
// any gap that a full queue may have left.
func (p *Poller) hold(l *link, since int64) {
	last := max(microseconds(since), p.released)
	for i := range l.fresh {
		f := &l.fresh[i]
		if l.lost > 0 && (i == 0 || f.Time-last > int64(PollInterval)) {
			p.held = append(p.held, LossMark(f.Bus, min(last, f.Time)))
		}
		p.held, last = append(p.held, *f), f.Time
	}
	if l.lost > 0 || l.failed {
		p.held = append(p.held, LossMark(l.adapter.Name(), last))
	}
}

func (p *Poller) release(batch *Batch, until int64) {
	p.released = max(p.released, microseconds(until))
	ready := 0
	for ready < len(p.held) && p.held[ready].Time <= p.released {
		ready++
	}
	batch.Frames = append(batch.Frames, p.held[:ready]...)
	batch.Events = append(batch.Events, p.events...)
	batch.Now = p.released
	p.held, p.events = slices.Delete(p.held, 0, ready), p.events[:0]
}

// followClock moves frame time to the system's. The marks keep a jump forward
// from passing for a pause of the bus.
func (p *Poller) followClock(batch *Batch) {
	p.Flush(batch)
	for _, l := range p.links {
		batch.Frames = append(batch.Frames, LossMark(l.adapter.Name(), p.released))
	}
	p.timeline.base = p.timeline.offset
	p.released = microseconds(p.timeline.now())
	for _, l := range p.links {
		batch.Frames = append(batch.Frames, LossMark(l.adapter.Name(), p.released))
	}
	batch.Now = p.released
}

func describeStep(step int64) string {
	way := "forward"
	if step < 0 {
		way = "back"
	}
	return fmt.Sprintf("the system's clock was set %s by %s", way, words.Duration(abs(step)))
}

// Close closes the adapters.
func (p *Poller) Close() error {
	var err error
	for _, l := range p.links {
		if l.opening != nil {
			l.port, l.opening = <-l.opening, nil
		}
		if l.port != nil {
			err = errors.Join(err, l.port.Close())
			l.port = nil
		}
	}
	return err
}
