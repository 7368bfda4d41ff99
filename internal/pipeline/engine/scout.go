package engine

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/dynamics"
	"github.com/canwarden/canwarden/internal/detector/builtin/relation"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// Scout runs some of a monitor's detectors ahead of it, so that another core can.
//
// Both get every frame, and so make the same calls to their detectors. The scout
// notes in which call each finding came, and the monitor reports it in that very
// call. The incidents are therefore those of a monitor on its own.
type Scout struct {
	monitor *Monitor
	calls   callCounter
	found   []Scouted
	failed  bool
}

// Scouted is a finding on its way from a scout to its monitor.
type Scouted struct {
	call     int64
	detector string
	finding  detector.Finding
}

// NewWithScout is [New], for a caller who passes all frames to the scout first, and
// what that returns to [Monitor.Expect]. It must not call Advance or Lose. The scout
// is nil if it would have nothing to do, or if the options ask for scores or traces.
func NewWithScout(m *model.Model, opts Options) (*Monitor, *Scout) {
	before, scouted, after := splitMembers(m.Members)
	if len(scouted) == 0 || opts.Score != nil || opts.Trace != nil {
		return New(m, opts), nil
	}
	monitor := newMonitor(m, opts)
	monitor.relay = &relay{monitor: monitor}
	monitor.start(before)
	monitor.feed.Add(monitor.relay)
	monitor.start(after)

	s := &Scout{monitor: newMonitor(m, Options{Service: opts.Service, Live: opts.Live})}
	s.monitor.feed.Add(&s.calls)
	for _, member := range scouted {
		scene := s.monitor.scene(member.Method.Name)
		scene.Report = func(f *detector.Finding) {
			s.found = append(s.found, Scouted{s.calls.count, member.Method.Name, *f})
		}
		s.monitor.feed.Add(member.Model.Start(scene))
	}
	return monitor, s
}

// splitMembers gives the scout the detectors of physical values, which stand next to
// each other. They are half of the work, with the decoding that only they need.
func splitMembers(members []model.Member) (before, scouted, after []model.Member) {
	judgesValues := func(m model.Member) bool { return m.Method == relation.Method || m.Method == dynamics.Method }
	from := max(0, slices.IndexFunc(members, judgesValues))
	to := from
	for to < len(members) && judgesValues(members[to]) {
		to++
	}
	return members[:from], members[from:to], members[to:]
}

// Observe takes the next frames. It stops for good where the monitor will fail.
func (s *Scout) Observe(frames []can.Frame) []Scouted {
	s.found = nil
	for i := 0; i < len(frames) && !s.failed; i++ {
		s.failed = s.monitor.Observe(&frames[i]) != nil
	}
	return s.found
}

// Close ends the stream. The monitor must expect its findings before it is closed too.
func (s *Scout) Close() []Scouted {
	s.found = nil
	_ = s.monitor.Close() // the monitor will have the same error
	return s.found
}

// Expect takes what the scout found in the frames that come next.
func (m *Monitor) Expect(found []Scouted) {
	if len(found) > 0 {
		m.relay.due = append(m.relay.due, found...)
	}
}

// callCounter is a detector that only counts the calls to it.
type callCounter struct{ count int64 }

func (c *callCounter) Observe(*detector.Frame)  { c.count++ }
func (c *callCounter) Tick(int64)               { c.count++ }
func (c *callCounter) Interrupt(detector.Break) { c.count++ }

// relay stands among the monitor's detectors in place of the scout's.
type relay struct {
	monitor *Monitor
	calls   int64
	due     []Scouted
}

func (r *relay) Observe(*detector.Frame)  { r.report() }
func (r *relay) Tick(int64)               { r.report() }
func (r *relay) Interrupt(detector.Break) { r.report() }

func (r *relay) report() {
	r.calls++
	for len(r.due) > 0 && r.due[0].call == r.calls {
		r.monitor.report(r.due[0].detector, &r.due[0].finding)
		r.due = r.due[1:]
	}
}
