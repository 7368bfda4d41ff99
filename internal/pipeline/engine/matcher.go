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

// matcher matches the buses of a stream to the model's. While one is not yet recognised, all
// frames wait, so that detectors see them in order and from the very first. A
// match is final, so no attack can use recognition to switch detection off.
type matcher struct {
	monitor  *Monitor
	index    *catalog.Index
	channels []*channel
	latest   *channel // of the previous frame, and likely of the next
	names    []string // the stream's name for each bus of the model
	waiting  int      // channels that hold frames back
	held     []heldFrame
}

// channel is one bus of the stream.
type channel struct {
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
	channel *channel
	number  int64 // negative for a loss
}

func newMatcher(monitor *Monitor) matcher {
	return matcher{monitor: monitor, index: catalog.NewIndex(monitor.catalog), names: make([]string, len(monitor.catalog.Buses)), latest: &channel{name: "\x00"}}
}

func (m *matcher) admit(f *can.Frame, number int64) {
	c := m.latest
	if c.name != f.Bus {
		if c = m.channel(f.Bus, f.Time); c == nil {
			m.monitor.totals.Unjudged++
			return
		}
		m.latest = c
	}
	c.last = f.Time
	if c.recognition == nil && m.waiting == 0 {
		m.pass(c, f, number)
		return
	}
	if c.recognition != nil {
		c.recognition.hear(f)
		c.frames++
	}
	m.held = append(m.held, heldFrame{*f, c, number})
	if c.recognition != nil && c.frames%reviewFrames == 0 {
		c.reviewed = c.last - reviewTime
	}
	m.review(f.Time, false)
}

// channel finds or opens the named channel. It returns nil if there are too many.
func (m *matcher) channel(name string, now int64) *channel {
	for _, c := range m.channels {
		if c.name == name {
			return c
		}
	}
	if len(m.channels) == trainset.MaxBuses {
		return nil
	}
	c := &channel{name: name, bus: catalog.None, recognition: newRecognition(m.monitor.catalog, m.index), waiting: true, first: now, reviewed: now}
	m.channels = append(m.channels, c)
	m.waiting++
	return c
}

func (m *matcher) pass(c *channel, f *can.Frame, number int64) {
	switch {
	case c.bus == catalog.None && number >= 0:
		c.unjudged++
		m.monitor.totals.Unjudged++
	case c.bus == catalog.None:
	case number < 0:
		m.monitor.feed.Lose(c.bus)
	default:
		m.monitor.feed.Observe(c.bus, f, number)
	}
}

func (m *matcher) lose(name string) {
	for _, c := range m.channels {
		if c.name == name {
			m.held = append(m.held, heldFrame{channel: c, number: -1})
			m.review(c.last, false)
		}
	}
}

// advance reports whether time may move on, which it may not while frames wait.
func (m *matcher) advance(now int64) bool {
	if m.waiting > 0 {
		m.review(now, false)
	}
	return m.waiting == 0
}

// review decides the channels that can be decided, and lets frames through if none waits.
func (m *matcher) review(now int64, ended bool) {
	full := len(m.held) >= maxHeld
	for _, c := range m.channels {
		if c.recognition != nil && (ended || full || now-c.reviewed >= reviewTime || now < c.reviewed) {
			c.reviewed = now
			m.decide(c, now-c.first >= enoughTime, ended || full)
		}
	}
	m.release()
}

// decide judges one channel. ripe tells that it has been heard for long enough, and forced that the decision cannot wait.
func (m *matcher) decide(c *channel, ripe, forced bool) {
	if !c.recognition.learned {
		if c.waiting && (ripe || forced) {
			m.decideByIDs(c)
		}
		return
	}
	v, live := m.bestAgreement(c), m.monitor.opts.Live
	forced = forced || ripe && live
	switch {
	case v.bus != catalog.None && (v.certain() || (ripe || forced) && v.likely() || forced && c.waiting && v.plausible(c.frames)):
		m.match(c, v.bus)
	case !c.waiting || !forced && (!ripe || !v.refuted()):
	case live && v.bus != catalog.None && (len(m.names) == 1 || m.monitor.catalog.Buses[v.bus].Name == c.name):
		m.monitor.opts.Warn(fmt.Sprintf("%s does not look like the vehicle that the model learned: %s; watching it all the same", c.name, reason(v)))
		m.match(c, v.bus)
	default:
		m.giveUp(c)
	}
}

// decideByIDs is for a model from a DBC alone. The channel gets the free bus of which
// it has the most IDs, unless another channel has more. The detector tells of a bad fit.
func (m *matcher) decideByIDs(c *channel) {
	best, most := catalog.None, -1
	for bus := range m.names {
		count := c.recognition.defined(bus)
		outdone := slices.ContainsFunc(m.channels, func(other *channel) bool { return other.waiting && other.recognition.defined(bus) > count })
		if count > most && !outdone && m.isFree(bus, c) {
			best, most = bus, count
		}
	}
	if best == catalog.None {
		m.giveUp(c)
		return
	}
	m.match(c, best)
}

// giveUp lets the other channels go on without c.
func (m *matcher) giveUp(c *channel) {
	c.waiting = false
	m.waiting--
	if m.monitor.opts.Live {
		m.monitor.opts.Warn(fmt.Sprintf("%s is not a bus that the model knows, so it is not guarded", c.name))
	}
}

func (m *matcher) bestAgreement(c *channel) agreement {
	return c.recognition.best(c.name, func(bus int) bool { return m.isFree(bus, c) })
}

// isFree reports whether a bus of the model could be c. A bus may change its
// name where logs were joined, but has one at a time.
func (m *matcher) isFree(bus int, c *channel) bool {
	return !slices.ContainsFunc(m.channels, func(other *channel) bool {
		return other.bus == bus && other.first <= c.last && other.last > c.first+reviewTime
	})
}

func (m *matcher) match(c *channel, bus int) {
	if c.waiting {
		m.waiting--
	}
	c.bus, c.recognition, c.waiting, m.names[bus] = bus, nil, false, c.name
}

func (m *matcher) release() {
	if m.waiting > 0 {
		return
	}
	for i := range m.held {
		m.pass(m.held[i].channel, &m.held[i].Frame, m.held[i].number)
	}
	m.held = m.held[:0]
}

func (m *matcher) close() error {
	if len(m.channels) == 0 {
		return nil
	}
	m.review(m.latest.last, true)
	known := false
	for _, c := range m.channels {
		known = known || c.bus != catalog.None
	}
	if !known && !m.monitor.opts.Live {
		return m.foreign()
	}
	for _, c := range m.channels {
		switch frames := words.Count(c.unjudged, "frame"); {
		case c.unjudged == 0:
		case c.bus == catalog.None:
			m.monitor.opts.Warn(fmt.Sprintf("%s: bus %s is not one that the model knows: %s not judged", m.monitor.opts.Source, c.name, frames))
		default:
			m.monitor.opts.Warn(fmt.Sprintf("%s: bus %s was recognised late: its first %s not judged", m.monitor.opts.Source, c.name, frames))
		}
	}
	return nil
}

func (m *matcher) foreign() error {
	return &ForeignError{m.monitor.opts.Source, reason(m.bestAgreement(m.channels[0]))}
}

func reason(v agreement) string {
	if v.disagree == 0 && v.agree == 0 {
		return "none of its regular messages is there"
	}
	return fmt.Sprintf("%d of its %d regular messages are there, and %d of those differ in length or period", v.agree+v.disagree, v.periodic, v.disagree)
}
