// Package engine runs a model on a stream of frames. It is the one engine of
// detect and watch: the same frames give the same incidents, however they come.
package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Options set up a monitor. Every function is called from within the
// monitor's own methods, and may be nil.
type Options struct {
	// Source names the log or interface in incidents and errors.
	Source string
	// Service tells that diagnostics are expected.
	Service bool
	// Ignore is added to the ignores of the model.
	Ignore ignore.List
	// Live makes traffic of another vehicle a warning rather than an error.
	Live bool
	// Emit takes each incident when it opens, rises and closes.
	Emit func(incident.Incident)
	// Update takes an open incident each second in which it has grown.
	Update func(incident.Incident)
	Warn   func(text string)
	// Score and Trace take the scores and expectations of each detector.
	Score func(detector string, s detector.Score)
	Trace func(detector string, e detector.Expectation)
}

// Totals count what a monitor has seen.
type Totals struct {
	Frames int64
	// Unjudged counts the frames of buses that the model does not know.
	Unjudged int64
	// Alerts and Notices count closed incidents, and Ignored those that ignores hid.
	Alerts, Notices, Ignored int
	// Jumps counts the times that detection started afresh because the clock jumped.
	Jumps int
}

// Monitor watches one stream. It is not safe for concurrent use.
type Monitor struct {
	opts    Options
	catalog *catalog.Catalog
	feed    *feed.Feed
	ignores ignore.List
	rules   *rule.Set
	// shown makes the incidents, and hidden counts those that ignores hide.
	shown, hidden *incident.Merger
	matcher       matcher
	totals        Totals
	lowered       detector.Finding
	// relay is nil unless the monitor has a scout.
	relay *relay
}

// New returns a monitor that has seen nothing. Any number may share a model.
func New(m *model.Model, opts Options) *Monitor {
	mon := newMonitor(m, opts)
	mon.start(m.Members)
	return mon
}

// newMonitor returns one without detectors.
func newMonitor(m *model.Model, opts Options) *Monitor {
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	mon := &Monitor{opts: opts, catalog: m.Catalog, rules: m.RuleSet(), feed: feed.New(m.Catalog)}
	mon.matcher = newMatcher(mon)
	if warning := mon.rules.Warning(); warning != "" {
		opts.Warn(warning)
	}
	inForce, expired := slices.Concat(m.Ignores, opts.Ignore).InForce(time.Now())
	mon.ignores = inForce
	for _, i := range expired {
		opts.Warn(fmt.Sprintf("the ignore %q is past its last day, and no longer applies", i))
	}
	mon.shown = incident.NewMerger(m.Catalog, mon.emit)
	if opts.Update != nil {
		mon.shown.OnUpdate = func(in incident.Incident, bus int) { opts.Update(mon.complete(in, bus)) }
	}
	mon.hidden = incident.NewMerger(m.Catalog, func(in incident.Incident, _ int) {
		if in.State == incident.Closed {
			mon.totals.Ignored++
		}
	})
	mon.feed.OnTick = func(now int64) {
		mon.shown.Advance(now)
		mon.hidden.Advance(now)
	}
	mon.feed.OnJump = func() {
		mon.totals.Jumps++
		mon.flush()
	}
	return mon
}

func (m *Monitor) start(members []model.Member) {
	for _, member := range members {
		m.feed.Add(member.Model.Start(m.scene(member.Method.Name)))
	}
}

func (m *Monitor) scene(name string) *detector.Scene {
	scene := m.feed.Scene()
	scene.Service = m.opts.Service
	scene.Report = func(f *detector.Finding) { m.report(name, f) }
	if m.opts.Score != nil {
		scene.Score = func(s detector.Score) { m.opts.Score(name, s) }
	}
	if m.opts.Trace != nil {
		scene.Trace = func(e detector.Expectation) { m.opts.Trace(name, e) }
	}
	return scene
}

// report takes a finding of the named detector.
func (m *Monitor) report(name string, f *detector.Finding) {
	merger := m.shown
	switch m.ignores.Effect(name, f, m.catalog) {
	case ignore.Hidden:
		merger = m.hidden
	case ignore.Lowered:
		m.lowered = *f
		m.lowered.Severity = detector.Notice
		f = &m.lowered
	}
	merger.Add(name, f, m.feed.Now())
}

// complete fills in what the merger does not know.
func (m *Monitor) complete(in incident.Incident, bus int) incident.Incident {
	in.Source, in.Bus, in.Ignore = m.opts.Source, m.matcher.names[bus], ignore.Narrowest(in)
	if e := &in.Evidence[0]; in.Kind == detector.Rule {
		for _, field := range m.rules.OtherFields(e.Check) {
			e.Witnesses = append(e.Witnesses, incident.Witness{ID: field.ID.String(), Signal: field.Bits})
		}
	}
	return in
}

func (m *Monitor) emit(in incident.Incident, bus int) {
	switch {
	case in.State != incident.Closed:
	case in.Severity == detector.Alert:
		m.totals.Alerts++
	default:
		m.totals.Notices++
	}
	if m.opts.Emit != nil {
		m.opts.Emit(m.complete(in, bus))
	}
}

// Observe takes the next frame, and keeps no pointer to it. The first frames
// of a bus wait until it is recognised. It fails on a time out of range.
func (m *Monitor) Observe(f *can.Frame) error {
	m.totals.Frames++
	if !trainset.ValidTime(f.Time) {
		return fmt.Errorf("%s: frame %d has a time that is centuries away; check the log's unit of time", m.opts.Source, m.totals.Frames)
	}
	switch {
	case f.ReportsLoss():
		m.Lose(f.Bus)
	case f.Flags&can.Error != 0 || m.catalog.Covers(f.ID):
		m.matcher.admit(f, m.totals.Frames-1)
	}
	return nil
}

// Advance tells that no frame earlier than now is still to come, so that
// silence is noticed without waiting for the next one.
func (m *Monitor) Advance(now int64) {
	if m.matcher.advance(now) {
		m.feed.Advance(now)
		if now-m.feed.Now() > detector.TickInterval { // ticks have stopped: every bus sleeps
			m.flush()
		}
	}
}

// Lose tells that the receiver dropped frames of the named bus before the next one.
func (m *Monitor) Lose(bus string) { m.matcher.lose(bus) }

// Close ends the stream and closes every incident. The only error is a [ForeignError].
func (m *Monitor) Close() error {
	err := m.matcher.close()
	m.flush()
	return err
}

func (m *Monitor) flush() {
	m.shown.Flush()
	m.hidden.Flush()
}

// Totals returns the counts so far.
func (m *Monitor) Totals() Totals { return m.totals }

// Bus returns the catalogue's number for a bus of the stream, or catalog.None
// while it is not recognised.
func (m *Monitor) Bus(name string) int {
	for _, c := range m.matcher.channels {
		if c.name == name {
			return c.bus
		}
	}
	return catalog.None
}
