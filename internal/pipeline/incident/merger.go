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
	// A slow fuzzer goes unseen for seconds between its hits.
	fuzzerGap = int64(5 * time.Second)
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
	// closedAt has, for each signal, the end of its evidence in the latest closed incident.
	closedAt map[int]int64
	// finding is the one being added, kept here so that it is not allocated.
	finding finding
}

// finding is a detector's finding, with what the merger looked up about it.
type finding struct {
	detector.Finding
	detector string
	// sender and period are those of the suspect, if the model knows them.
	sender string
	period int64
}

// NewMerger returns a merger that calls emit when an incident opens, rises or
// closes. Emit fills in the names of the source and the bus.
func NewMerger(cat *catalog.Catalog, emit func(in Incident, bus int)) *Merger {
	return &Merger{catalog: cat, index: catalog.NewIndex(cat), emit: emit, closedAt: map[int]int64{}}
}

// Add takes a finding that the named detector made at time now.
func (m *Merger) Add(source string, found *detector.Finding, now int64) {
	f := m.lookUp(source, found)
	o := m.sameSubject(f, now)
	if o == nil && m.fileAsSideEffect(f, now) {
		return
	}
	if o == nil {
		o = m.sameCause(f, now)
	}
	fresh := o == nil
	if fresh {
		o = m.begin(f, now)
	}
	if o.topic == "" && f.Check.WholeBus {
		o.topic = family(f.Check.Kind)
	}
	if fresh && f.Severity == detector.Alert {
		m.reclaim(o, f)
	}
	alarming := f.Severity == detector.Alert
	// A notice keeps an alert open only if it is the same event, seen less surely.
	if alarming || o.severity == detector.Notice || o.isContinuedBy(f) {
		o.extend(f, now+o.patience(f))
	}
	o.add(f, false)
	o.holdFor(f, now)
	rises := alarming && o.severity == detector.Notice
	if rises {
		o.severity, o.raised = detector.Alert, now
	}
	if fresh || rises {
		o.grown, o.told = false, now
		m.emit(o.snapshot(m.catalog, Open), o.bus)
	}
}

func (m *Merger) lookUp(source string, found *detector.Finding) *finding {
	m.finding = finding{Finding: *found, detector: source}
	f := &m.finding
	if message := m.index.Find(f.Bus, f.ID); message != catalog.None {
		f.sender = m.catalog.SenderOf(message)
		if m.catalog.Messages[message].Periodic {
			f.period = m.catalog.Messages[message].Period
		}
	}
	// A detector may date a finding back into an incident that has closed. Two must not overlap.
	if end, closed := m.closedAt[f.Signal]; closed && !isApart(f.Check) {
		f.Start = min(max(f.Start, end), f.End)
	}
	return f
}

func (m *Merger) begin(f *finding, now int64) *openIncident {
	m.count++
	o := &openIncident{
		number: m.count, bus: f.Bus, severity: f.Severity, start: f.Start, raised: now, end: f.End,
		deadline: detector.Never, held: detector.Never,
		totals: make([]total, 0, maxEvidence), suspects: make([]suspect, 0, MaxSuspects),
	}
	switch {
	case isApart(f.Check):
		o.only = f.Check
	case len(m.open) >= MaxOpen:
		o.topic = detector.Anomaly
	}
	m.open = append(m.open, o)
	return o
}

// Advance closes the incidents that nothing has been added to for a while, and
// updates those that have grown.
func (m *Merger) Advance(now int64) {
	if len(m.open) == 0 {
		return
	}
	m.closeWhere(func(o *openIncident) bool { return max(o.deadline, o.held) <= now })
	if m.OnUpdate == nil {
		return
	}
	for _, o := range m.open {
		if o.grown && now-o.told >= updateEvery {
			o.grown, o.told = false, now
			o.updates++
			in := o.snapshot(m.catalog, Open)
			in.Update = o.updates
			m.OnUpdate(in, o.bus)
		}
	}
}

// Flush closes every incident. After it, the clock may go back.
func (m *Merger) Flush() {
	m.closeWhere(func(*openIncident) bool { return true })
	clear(m.closedAt)
}

func (m *Merger) closeWhere(over func(*openIncident) bool) {
	m.open = slices.DeleteFunc(m.open, func(o *openIncident) bool {
		if !over(o) {
			return false
		}
		for i := range o.totals {
			if t := &o.totals[i]; t.Signal != catalog.None && o.only == nil {
				m.closedAt[t.Signal] = t.End
			}
		}
		m.emit(o.snapshot(m.catalog, Closed), o.bus)
		return true
	})
}
