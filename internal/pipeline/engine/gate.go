package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// After enoughTime, every message of up to 500 ms has shown its rhythm.
	enoughTime = int64(3 * time.Second)
	// maxHeld is about half a minute of a busy bus, in 7 MB.
	maxHeld = 1 << 16
	// A recognition is looked at again after this time or this many frames.
	reviewTime   = int64(20 * time.Millisecond)
	reviewFrames = 256
)

// ForeignError tells that a stream is not of the model's vehicle.
type ForeignError struct {
	Source, Reason string
}

func (e *ForeignError) Error() string {
	return fmt.Sprintf("%s: this is not the vehicle that the model learned: %s; use this vehicle's model, or make one with 'canwarden learn'", e.Source, e.Reason)
}

// gate matches the buses of a stream to the model's. While one is not yet recognised, all
// frames wait, so that detectors see them in order and from the very first. A
// match is final, so no attack can use recognition to switch detection off.
type gate struct {
	monitor *Monitor
	index   *catalog.Index
	lanes   []*lane
	latest  *lane    // of the previous frame, and likely of the next
	names   []string // the stream's name for each bus of the model
	waiting int      // lanes that hold frames back
	held    []heldFrame
}

// lane is one bus of the stream.
type lane struct {
	name             string
	bus              int          // in the model, or catalog.None
	recognition      *recognition // nil once matched
	waiting          bool
	frames, unjudged int64
	first, last      int64
	reviewed         int64
}

type heldFrame struct {
	can.Frame
	lane   *lane
	number int64 // negative for a loss
}

func newGate(m *Monitor) gate {
	return gate{monitor: m, index: catalog.NewIndex(m.catalog), names: make([]string, len(m.catalog.Buses)), latest: &lane{name: "\x00"}}
}

func (g *gate) admit(f *can.Frame, number int64) {
	l := g.latest
	if l.name != f.Bus {
		if l = g.lane(f.Bus, f.Time); l == nil {
			g.monitor.totals.Unjudged++
			return
		}
		g.latest = l
	}
	l.last = f.Time
	if l.recognition == nil && g.waiting == 0 {
		g.pass(l, f, number)
		return
	}
	if l.recognition != nil {
		l.recognition.hear(f)
		l.frames++
	}
	g.held = append(g.held, heldFrame{*f, l, number})
	if l.recognition != nil && l.frames%reviewFrames == 0 {
		l.reviewed = l.last - reviewTime
	}
	g.review(f.Time, false)
}

// lane finds or opens the named lane. It returns nil if there are too many.
func (g *gate) lane(name string, now int64) *lane {
	for _, l := range g.lanes {
		if l.name == name {
			return l
		}
	}
	if len(g.lanes) == trainset.MaxBuses {
		return nil
	}
	l := &lane{name: name, bus: catalog.None, recognition: newRecognition(g.monitor.catalog, g.index), waiting: true, first: now, reviewed: now}
	g.lanes = append(g.lanes, l)
	g.waiting++
	return l
}

func (g *gate) pass(l *lane, f *can.Frame, number int64) {
	switch {
	case l.bus == catalog.None && number >= 0:
		l.unjudged++
		g.monitor.totals.Unjudged++
	case l.bus == catalog.None:
	case number < 0:
		g.monitor.feed.Lose(l.bus)
	default:
		g.monitor.feed.Observe(l.bus, f, number)
	}
}

func (g *gate) lose(name string) {
	for _, l := range g.lanes {
		if l.name == name {
			g.held = append(g.held, heldFrame{lane: l, number: -1})
			g.review(l.last, false)
		}
	}
}

// advance reports whether time may move on, which it may not while frames wait.
func (g *gate) advance(now int64) bool {
	if g.waiting > 0 {
		g.review(now, false)
	}
	return g.waiting == 0
}

// review decides the lanes that can be decided, and lets frames through if none waits.
func (g *gate) review(now int64, ended bool) {
	full := len(g.held) >= maxHeld
	for _, l := range g.lanes {
		if l.recognition != nil && (ended || full || now-l.reviewed >= reviewTime || now < l.reviewed) {
			l.reviewed = now
			g.decide(l, now-l.first >= enoughTime, ended || full)
		}
	}
	g.release()
}

// decide judges one lane. It has had its time if ripe, and cannot wait if forced.
func (g *gate) decide(l *lane, ripe, forced bool) {
	if !l.recognition.learned {
		if l.waiting && (ripe || forced) {
			g.decideByIDs(l)
		}
		return
	}
	v, live := g.bestAgreement(l), g.monitor.opts.Live
	forced = forced || ripe && live
	switch {
	case v.bus != catalog.None && (v.certain() || (ripe || forced) && v.likely() || forced && l.waiting && v.plausible(l.frames)):
		g.match(l, v.bus)
	case !l.waiting || !forced && (!ripe || !v.refuted()):
	case live && v.bus != catalog.None && (len(g.names) == 1 || g.monitor.catalog.Buses[v.bus].Name == l.name):
		g.monitor.opts.Warn(fmt.Sprintf("%s does not look like the vehicle that the model learned: %s; watching it all the same", l.name, reason(v)))
		g.match(l, v.bus)
	default:
		g.giveUp(l)
	}
}

// decideByIDs is for a model from a DBC alone. The lane gets the free bus of which
// it has the most IDs, unless another lane has more. The detector tells of a bad fit.
func (g *gate) decideByIDs(l *lane) {
	best, most := catalog.None, -1
	for bus := range g.names {
		count := l.recognition.defined(bus)
		outdone := slices.ContainsFunc(g.lanes, func(other *lane) bool { return other.waiting && other.recognition.defined(bus) > count })
		if count > most && !outdone && g.isFree(bus, l) {
			best, most = bus, count
		}
	}
	if best == catalog.None {
		g.giveUp(l)
		return
	}
	g.match(l, best)
}

// giveUp lets the other lanes go on without l.
func (g *gate) giveUp(l *lane) {
	l.waiting = false
	g.waiting--
	if g.monitor.opts.Live {
		g.monitor.opts.Warn(fmt.Sprintf("%s is not a bus that the model knows, so it is not guarded", l.name))
	}
}

func (g *gate) bestAgreement(l *lane) agreement {
	return l.recognition.best(l.name, func(bus int) bool { return g.isFree(bus, l) })
}

// isFree reports whether a bus of the model could be l. A bus may change its
// name where logs were joined, but has one at a time.
func (g *gate) isFree(bus int, l *lane) bool {
	return !slices.ContainsFunc(g.lanes, func(other *lane) bool {
		return other.bus == bus && other.first <= l.last && other.last > l.first+reviewTime
	})
}

func (g *gate) match(l *lane, bus int) {
	if l.waiting {
		g.waiting--
	}
	l.bus, l.recognition, l.waiting, g.names[bus] = bus, nil, false, l.name
}

func (g *gate) release() {
	if g.waiting > 0 {
		return
	}
	for i := range g.held {
		g.pass(g.held[i].lane, &g.held[i].Frame, g.held[i].number)
	}
	g.held = g.held[:0]
}

func (g *gate) close() error {
	if len(g.lanes) == 0 {
		return nil
	}
	g.review(g.latest.last, true)
	known := false
	for _, l := range g.lanes {
		known = known || l.bus != catalog.None
	}
	if !known && !g.monitor.opts.Live {
		return g.foreign()
	}
	for _, l := range g.lanes {
		switch frames := words.Count(l.unjudged, "frame"); {
		case l.unjudged == 0:
		case l.bus == catalog.None:
			g.monitor.opts.Warn(fmt.Sprintf("%s: bus %s is not one that the model knows: %s not judged", g.monitor.opts.Source, l.name, frames))
		default:
			g.monitor.opts.Warn(fmt.Sprintf("%s: bus %s was recognised late: its first %s not judged", g.monitor.opts.Source, l.name, frames))
		}
	}
	return nil
}

func (g *gate) foreign() error {
	return &ForeignError{g.monitor.opts.Source, reason(g.bestAgreement(g.lanes[0]))}
}

func reason(v agreement) string {
	if v.disagree == 0 && v.agree == 0 {
		return "none of its regular messages is there"
	}
	return fmt.Sprintf("%d of its %d regular messages are there, and %d of those differ in length or period", v.agree+v.disagree, v.periodic, v.disagree)
}
