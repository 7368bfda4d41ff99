package evidence

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// expectEvery is finer than a band can be drawn, and lets a ring hold several times as long.
	expectEvery = int64(25 * time.Millisecond)
	// maxFollowed bounds the long incidents that are read to their end, since each
	// costs a little for every frame. The plots of others show how they began.
	maxFollowed = 6
)

// Options set up a collector.
type Options struct {
	// History is how many frames are kept: a power of two, of 24 bytes each and as much again for expectations.
	History int64
	// Wanted, unless nil, tells whether an incident that has just closed is worth an exhibit.
	Wanted func(incident.Incident) bool
	// Done takes the exhibit of each closed incident that was wanted.
	Done func(incident.Incident, *Exhibit)
}

// Collector sees all that a monitor sees, and makes an exhibit of each
// incident. It is not safe for concurrent use.
type Collector struct {
	Clock series.Clock
	// Lanes are the buses, as the stream names them.
	Lanes []string

	opts    Options
	catalog *catalog.Catalog
	index   *catalog.Index
	monitor *engine.Monitor
	// buses has the catalogue's number for each lane, as of the latest incident.
	buses  []int
	lane   int
	frames history

	expectations ring[expectation]
	tracers      []string
	// expected has the latest expectation kept under each key.
	expected []kept

	drafts []*draft
	// due is when the next closed incident will have had its margin.
	due int64
}

// kept is an expectation's time on the log's clock, or Never, and its number in the ring.
type kept struct{ time, number int64 }

// NewCollector returns a collector for a monitor of a model with this catalogue.
func NewCollector(cat *catalog.Catalog, opts Options) *Collector {
	c := &Collector{opts: opts, catalog: cat, index: catalog.NewIndex(cat), due: math.MaxInt64}
	c.frames.size, c.expectations.size = opts.History, opts.History
	return c
}

// Frame takes a frame just before the monitor does. It returns the frame's lane
// and its place on the timeline, or a negative lane for a frame that has neither.
func (c *Collector) Frame(f *can.Frame, monitor *engine.Monitor) (lane int, t int64) {
	if c.lane >= len(c.Lanes) || c.Lanes[c.lane] != f.Bus {
		if lane = slices.Index(c.Lanes, f.Bus); lane < 0 {
			if len(c.Lanes) == trainset.MaxBuses {
				return -1, 0
			}
			lane, c.Lanes = len(c.Lanes), append(c.Lanes, f.Bus)
		}
		c.lane = lane
	}
	c.monitor = monitor
	if !trainset.ValidTime(f.Time) {
		return -1, 0
	}
	t = c.Clock.Place(f.Time, c.lane)
	if t > c.due {
		c.finishDue(t)
	}
	c.frames.add(t, c.lane, f)
	if c.frames.count&(c.opts.History/4-1) == 0 {
		c.readAhead()
	}
	return c.lane, t
}

// Expect takes what a detector expects of a signal. Of several at one moment, the strictest counts.
func (c *Collector) Expect(name string, e detector.Expectation) {
	tracer := slices.Index(c.tracers, name)
	if tracer < 0 {
		tracer, c.tracers = len(c.tracers), append(c.tracers, name)
		c.expected = append(c.expected, slices.Repeat([]kept{{time: detector.Never}}, len(c.catalog.Signals))...)
	}
	key := c.traceKey(e.Signal, tracer)
	item, latest := expectation{e.Value, float32(e.Tolerance), key}, &c.expected[key]
	since := e.Time - latest.time
	if since == 0 && latest.number >= c.expectations.oldest() {
		if held := &c.expectations.at(latest.number).item; item.tolerance < held.tolerance {
			*held = item
		}
	}
	if 0 <= since && since < expectEvery {
		return
	}
	*latest = kept{e.Time, c.expectations.count}
	*c.expectations.push(e.Time + c.Clock.Span(e.Time).Skew) = item
	if c.expectations.count&(c.opts.History/4-1) == 0 {
		c.readAhead()
	}
}

// traceKey numbers each pair of a signal and a detector that tells what it expects.
func (c *Collector) traceKey(signal, tracer int) uint32 {
	return uint32(tracer*len(c.catalog.Signals) + signal)
}

// traces reports whether a detector has told what it expects of a signal.
func (c *Collector) traces(name string, signal int) bool {
	tracer := slices.Index(c.tracers, name)
	return tracer >= 0 && c.expected[c.traceKey(signal, tracer)].time != detector.Never
}

// Incident takes an incident as it opens, rises, grows or closes, and returns the skew of its times on the timeline.
func (c *Collector) Incident(in incident.Incident) int64 {
	c.buses = c.buses[:0]
	for _, name := range c.Lanes {
		c.buses = append(c.buses, c.monitor.Bus(name))
	}
	d := c.draft(in.Number)
	if d == nil {
		d = &draft{Collector: c, span: c.Clock.Span(int64(in.Raised)), firstFrame: c.frames.count, firstExpectation: c.expectations.count}
		c.drafts = append(c.drafts, d)
	}
	d.update(in)
	if in.State == incident.Closed {
		if c.opts.Wanted != nil && !c.opts.Wanted(in) {
			c.drafts = slices.DeleteFunc(c.drafts, func(other *draft) bool { return other == d })
		} else {
			c.due = min(c.due, d.to)
		}
	}
	return d.span.Skew
}

func (c *Collector) draft(number int) *draft {
	if at := slices.IndexFunc(c.drafts, func(d *draft) bool { return d.in.Number == number }); at >= 0 {
		return c.drafts[at]
	}
	return nil
}

// Exhibit returns the evidence so far of an incident that is not yet Done, or nil.
func (c *Collector) Exhibit(number int) *Exhibit {
	if d := c.draft(number); d != nil {
		return d.exhibit()
	}
	return nil
}

// Close finishes the exhibits that still wait for their margins. Call it after the monitor's.
func (c *Collector) Close() { c.finishDue(math.MaxInt64) }

func (c *Collector) finishDue(now int64) {
	c.due = math.MaxInt64
	c.drafts = slices.DeleteFunc(c.drafts, func(d *draft) bool {
		if d.in.State != incident.Closed {
			return false
		}
		if d.to >= now {
			c.due = min(c.due, d.to)
			return false
		}
		c.opts.Done(d.in, d.exhibit())
		return true
	})
}

// readAhead reads what the older drafts need, before the rings lose it. It runs four times a lap.
func (c *Collector) readAhead() {
	followed := 0
	for _, severity := range []detector.Severity{detector.Alert, detector.Notice} {
		for _, d := range c.drafts {
			age := max(c.frames.count-d.firstFrame, c.expectations.count-d.firstExpectation)
			if d.in.Severity != severity || age < c.opts.History/4 || d.cut != 0 {
				continue
			}
			d.follow(followed == 0 && severity == detector.Alert)
			followed++
			if followed > maxFollowed {
				d.cut = c.Clock.Now()
			}
		}
	}
}
