package incident

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// MaxOpen bounds the open incidents. Past it, findings share one for their bus.
	MaxOpen = 64
	// Findings closer than mergeGap belong together. A slow message gets
	// mergePeriods of its own instead, up to maxMergeGap.
	mergeGap     = int64(2 * time.Second)
	mergePeriods = 3
	maxMergeGap  = int64(10 * time.Second)
	// A notice older than this is a standing condition. An alert does not
	// grow out of it, but opens an incident of its own.
	standing = int64(5 * time.Second)
	// What begins within this time has one cause: an ECU's messages fall
	// silent within their longest usual period.
	together = int64(time.Second)
	// So few extra frames on an ID may be the first hits of a fuzzer.
	strayFrames = 2
	// A fuzzer spreads a few thousand frames a second over as many IDs. An ID
	// that offends this often, for this long, has an attack of its own.
	breakoutRate = 8
	breakoutTime = int64(2 * time.Second)
	// An incident that grows is updated this often.
	updateEvery = int64(time.Second)
)

// Merger gathers the findings of one source into incidents.
type Merger struct {
	// OnUpdate, unless nil, takes an open incident each second in which it has grown.
	OnUpdate func(in Incident, bus int)

	catalog *catalog.Catalog
	index   *catalog.Index
	emit    func(in Incident, bus int)
	open    []*openIncident
	count   int
}

// NewMerger returns a merger that calls emit when an incident opens, rises or
// closes. Emit fills in the names of the source and the bus.
func NewMerger(cat *catalog.Catalog, emit func(in Incident, bus int)) *Merger {
	return &Merger{catalog: cat, index: catalog.NewIndex(cat), emit: emit}
}

// Add takes a finding that the named detector made at time now.
func (m *Merger) Add(source string, f *detector.Finding, now int64) {
	d := m.own(f, now)
	if d == nil && m.absorb(source, f, now) {
		return
	}
	if d == nil {
		d = m.kindred(f, now)
	}
	fresh := d == nil
	if fresh {
		m.count++
		d = &openIncident{
			number: m.count, bus: f.Bus, severity: f.Severity, start: f.Start, raised: now, end: f.End,
			deadline: detector.Never, held: detector.Never,
			tallies: make([]tally, 0, maxEvidence), suspects: make([]suspect, 0, maxSuspects),
		}
		if len(m.open) >= MaxOpen {
			d.topic = detector.Anomaly
		}
		m.open = append(m.open, d)
	}
	if d.topic == "" && f.Check.WholeBus {
		d.topic = family(f.Check.Kind)
	}
	d.add(source, f, false)
	alarming := f.Severity == detector.Alert
	if alarming || d.severity == detector.Notice { // a notice does not keep an alert open
		d.start, d.end = min(d.start, f.Start), max(d.end, f.End)
		d.deadline = max(d.deadline, now+m.patience(f))
	}
	if f.Check.Paired {
		if d.held == detector.Never && f.Start-d.start < together {
			d.held = now + maxMergeGap
		} else {
			d.held = now
		}
	}
	rises := alarming && d.severity == detector.Notice
	if rises {
		d.severity, d.raised = detector.Alert, now
	}
	if fresh || rises {
		d.grown, d.told = false, now
		m.output(d, Open)
	}
}

// own returns the open incident about the finding's ID, or about its bus if it
// concerns the whole bus.
func (m *Merger) own(f *detector.Finding, now int64) *openIncident {
	var found *openIncident
	for _, d := range m.open {
		if d.bus != f.Bus || !d.isAbout(f) || now >= d.deadline && !d.awaits(f) {
			continue
		}
		switch {
		case d.severity == f.Severity:
			return d
		case d.severity == detector.Alert || now-d.raised < standing:
			found = d
		}
	}
	return found
}

func (d *openIncident) isAbout(f *detector.Finding) bool {
	switch {
	case f.Check.WholeBus:
		return d.topic == family(f.Check.Kind)
	case f.ID == detector.NoID:
		return d.topic == "" && len(d.suspects) == 0
	case d.topic == "":
		return d.suspectsID(f.ID) || f.HasRival && d.suspectsID(f.Rival)
	}
	// The sender of a flood, or a stranger, has no incident beside the one for its bus.
	return d.topic == detector.Fuzzing && d.suspectsID(f.ID) && (f.Check.Kind == detector.UnknownID || d.has(detector.Flood) && !d.has(detector.Fuzzing))
}

// awaits reports whether f could be the second finding of a pair: the same signal going back.
func (d *openIncident) awaits(f *detector.Finding) bool {
	return slices.ContainsFunc(d.tallies, func(t tally) bool {
		return t.Check == f.Check && t.Signal == f.Signal && (t.Observed-t.Expected)*(f.Observed-f.Expected) <= 0
	})
}

// family groups the kinds that are stages of one attack: strange IDs turn out
// to be a fuzzer, and a fast fuzzer is a flood.
func family(kind detector.Kind) detector.Kind {
	if kind == detector.UnknownID || kind == detector.Flood {
		return detector.Fuzzing
	}
	return kind
}

// absorb files a finding under the flood, the fuzzer or the bus errors that caused it.
func (m *Merger) absorb(source string, f *detector.Finding, now int64) bool {
	for _, d := range m.open {
		switch {
		case d.bus != f.Bus || d.severity != detector.Alert || f.Check.WholeBus && f.Severity == detector.Alert:
		case f.Check.Kind == detector.Suppression && (d.topic == detector.Fuzzing || d.topic == detector.BusError):
			d.add(source, f, d.topic != detector.BusError)
			return true
		case d.has(detector.Fuzzing):
			t := d.add(source, f, false)
			return t == nil || now-t.Start < breakoutTime || int64(t.Frames)*int64(time.Second) < breakoutRate*(now-t.Start)
		}
	}
	return false
}

// kindred returns an incident on other IDs that has the same cause.
func (m *Merger) kindred(f *detector.Finding, now int64) *openIncident {
	for _, d := range m.open {
		if d.bus == f.Bus && (d.sharesCause(f, now) || len(m.open) >= MaxOpen && d.topic == detector.Anomaly) {
			return d
		}
	}
	return nil
}

func (d *openIncident) sharesCause(f *detector.Finding, now int64) bool {
	young := now-d.start < together
	switch kind := f.Check.Kind; {
	case kind == detector.Suppression: // the messages of one ECU
		return d.topic == "" && d.kind() == kind && d.severity == f.Severity && max(f.Start-d.start, d.start-f.Start) < together
	case f.Check.WholeBus: // the first frames of a flood or a fuzzer looked like an injection
		return d.topic == "" && f.Severity == detector.Alert && family(kind) == detector.Fuzzing &&
			(d.suspectsID(f.ID) || kind == detector.Fuzzing && young)
	case d.topic == "": // stray frames on one ID after another
		return young && d.kind() == detector.Injection && d.tallies[0].Frames <= strayFrames && (kind == detector.Injection || kind == detector.Anomaly)
	default: // a fuzzer hits known IDs before it has shown enough strange ones
		return d.topic == detector.Fuzzing && young && !d.has(detector.Flood) && len(d.suspects) > 1
	}
}

func (m *Merger) patience(f *detector.Finding) int64 {
	if f.Check.WholeBus && f.Check.Kind == detector.Fuzzing {
		return maxMergeGap / 2 // a slow fuzzer goes unseen for seconds
	}
	if message := m.index.Find(f.Bus, f.ID); message != catalog.None && m.catalog.Messages[message].Periodic {
		return max(mergeGap, min(maxMergeGap, mergePeriods*m.catalog.Messages[message].Period))
	}
	return mergeGap
}

// Advance closes the incidents that nothing has been added to for a while, and
// updates those that have grown.
func (m *Merger) Advance(now int64) {
	if len(m.open) == 0 {
		return
	}
	m.closeWhere(func(d *openIncident) bool { return max(d.deadline, d.held) <= now })
	if m.OnUpdate == nil {
		return
	}
	for _, d := range m.open {
		if d.grown && now-d.told >= updateEvery {
			d.grown, d.told = false, now
			d.updates++
			in := d.snapshot(m.catalog)
			in.State, in.Update = Open, d.updates
			m.OnUpdate(in, d.bus)
		}
	}
}

// Flush closes every incident.
func (m *Merger) Flush() { m.closeWhere(func(*openIncident) bool { return true }) }

func (m *Merger) closeWhere(over func(*openIncident) bool) {
	m.open = slices.DeleteFunc(m.open, func(d *openIncident) bool {
		if !over(d) {
			return false
		}
		m.output(d, Closed)
		return true
	})
}

func (m *Merger) output(d *openIncident, state State) {
	in := d.snapshot(m.catalog)
	in.State = state
	m.emit(in, d.bus)
}
