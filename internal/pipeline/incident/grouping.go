package incident

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// This file decides which open incident a finding belongs to.

const (
	// A notice older than this is a standing condition. An alert about something
	// else does not grow out of it, but opens an incident of its own.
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
)

// isApart reports whether a check's findings make incidents of their own, which
// nothing else joins: a user's rule, or a remark on the whole bus.
func isApart(check *detector.Check) bool {
	return check.Kind == detector.Rule || check.WholeBus && check.Kind == detector.Anomaly
}

// family groups the kinds that are stages of one attack: strange IDs turn out
// to be a fuzzer, and a fast fuzzer is a flood.
func family(kind detector.Kind) detector.Kind {
	if kind == detector.UnknownID || kind == detector.Flood {
		return detector.Fuzzing
	}
	return kind
}

// sameSubject returns the open incident about the finding's ID, or about its bus
// if it concerns the whole bus.
func (m *Merger) sameSubject(f *finding, now int64) *openIncident {
	var found *openIncident
	for _, o := range m.open {
		if o.bus != f.Bus || !o.isAbout(f) || now >= o.deadline && !o.awaits(f) {
			continue
		}
		switch {
		case o.severity == f.Severity || o.only != nil:
			return o
		case o.severity == detector.Alert || now-o.raised < standing || o.isContinuedBy(f):
			found = o
		}
	}
	return found
}

func (o *openIncident) isAbout(f *finding) bool {
	switch {
	case o.only != nil || isApart(f.Check):
		return o.only == f.Check
	case f.Check.WholeBus:
		return o.topic == family(f.Check.Kind)
	case f.ID == detector.NoID:
		return o.topic == "" && len(o.suspects) == 0
	case o.scattered && o.topic == "":
		return o.suspectsID(f.ID) && o.takesAsStray(f)
	case o.topic == "":
		return o.suspectsID(f.ID) || f.HasRival && o.suspectsID(f.Rival)
	}
	// The sender of a flood, or an unknown ID, has no incident beside the one for its bus.
	onlyFlood := o.has(detector.Flood) && !o.has(detector.Fuzzing)
	return o.topic == detector.Fuzzing && o.suspectsID(f.ID) && (f.Check.Kind == detector.UnknownID || onlyFlood)
}

// isContinuedBy reports whether f reaches back to what the same check has already found on its ID and signal.
func (o *openIncident) isContinuedBy(f *finding) bool {
	t := o.totalOf(f)
	return t != nil && !f.Check.WholeBus && f.Start <= t.End && t.End <= o.end
}

// awaits reports whether f could be the second finding of a pair: the same signal going back.
func (o *openIncident) awaits(f *finding) bool {
	if !f.Check.Paired {
		return false
	}
	t := o.totalOf(f)
	return t != nil && (t.Observed-t.Expected)*(f.Observed-f.Expected) <= 0
}

// fileAsSideEffect files a finding under the flood, the fuzzer or the bus errors
// that caused it, and reports whether that is all there is to it.
func (m *Merger) fileAsSideEffect(f *finding, now int64) bool {
	if isApart(f.Check) || f.Check.WholeBus && f.Severity == detector.Alert {
		return false
	}
	for _, o := range m.open {
		switch {
		case o.bus != f.Bus || o.severity != detector.Alert:
		case f.Check.Kind == detector.Suppression && (o.topic == detector.Fuzzing || o.topic == detector.BusError):
			o.add(f, o.topic != detector.BusError)
			return true
		case o.has(detector.Fuzzing):
			if t := o.totalOf(f); t != nil && t.breaksOut(f, now) {
				return false
			}
			if f.Check.Kind == detector.Injection && o.takesAsStray(f) {
				o.extend(f, now+o.patience(f)) // another hit of the fuzzer
			}
			o.add(f, false)
			return true
		}
	}
	return false
}

// breaksOut reports whether, with f, an ID has offended too steadily for a fuzzer's chance hits.
func (t *total) breaksOut(f *finding, now int64) bool {
	return now-t.Start >= breakoutTime && int64(t.Frames+f.Frames)*int64(time.Second) >= breakoutRate*(now-t.Start)
}

// reclaim gives a new incident the first findings of its attack, which were taken for a fuzzer's.
func (m *Merger) reclaim(fresh *openIncident, f *finding) {
	for _, o := range m.open {
		if o == fresh || o.bus != f.Bus || f.Check.WholeBus || !o.scattered && !o.has(detector.Fuzzing) {
			continue
		}
		t := o.totalOf(f)
		if t == nil || t.victim || t.End < f.Start-mergeGap || len(o.totals) == 1 {
			continue
		}
		fresh.totals, fresh.start = append(fresh.totals, *t), min(fresh.start, t.Start)
		o.remove(t)
		return
	}
}

// sameCause returns an incident on other IDs that has the same cause.
func (m *Merger) sameCause(f *finding, now int64) *openIncident {
	if isApart(f.Check) {
		return nil
	}
	for _, o := range m.open {
		if o.bus != f.Bus || o.only != nil {
			continue
		}
		if o.sharesSender(f, now) || o.sharesCause(f, now) || len(m.open) >= MaxOpen && o.topic == detector.Anomaly {
			return o
		}
		if (o.scattered || !o.suspectsID(f.ID)) && o.isStray() && o.takesAsStray(f) {
			o.scattered = true
			return o
		}
	}
	return nil
}

// sharesSender reports whether one ECU misbehaves in several of its messages.
// Added frames say nothing of that ECU, since anyone may send them.
func (o *openIncident) sharesSender(f *finding, now int64) bool {
	ofSender := func(kind detector.Kind) bool {
		return kind == detector.Masquerade || kind == detector.Suppression || kind == detector.Anomaly
	}
	if f.sender == "" || o.topic != "" || now >= o.deadline || o.severity != f.Severity {
		return false
	}
	recent := o.severity == detector.Alert || f.Start-o.start < standing
	return recent && ofSender(f.Check.Kind) && ofSender(o.kind()) && o.sender() == f.sender
}

func (o *openIncident) sharesCause(f *finding, now int64) bool {
	young := now-o.start < together
	switch kind := f.Check.Kind; {
	case kind == detector.Suppression: // the messages of one ECU, where the model knows no senders
		return o.topic == "" && o.kind() == kind && o.severity == f.Severity && max(f.Start-o.start, o.start-f.Start) < together
	case f.Check.WholeBus: // the first frames of a flood or a fuzzer looked like an injection
		return o.topic == "" && f.Severity == detector.Alert && family(kind) == detector.Fuzzing &&
			(o.suspectsID(f.ID) || kind == detector.Fuzzing && (young || o.isStray()))
	case o.topic == "": // an injection on several IDs at once
		return young && o.kind() == detector.Injection && o.totals[0].Frames <= strayFrames && (kind == detector.Injection || kind == detector.Anomaly)
	default: // a fuzzer hits known IDs before it has shown enough strange ones
		return o.topic == detector.Fuzzing && young && !o.has(detector.Flood) && len(o.suspects) > 1
	}
}

// isStray reports whether the incident is only a frame or two on each of its IDs, as a slow fuzzer begins.
func (o *openIncident) isStray() bool {
	many := slices.ContainsFunc(o.totals, func(t total) bool { return t.Frames > strayFrames })
	return o.topic == "" && !many && o.severity == detector.Alert && o.kind() == detector.Injection
}

// takesAsStray reports whether f leaves its ID with no more than stray frames. More are an attack of their own.
func (o *openIncident) takesAsStray(f *finding) bool {
	frames := f.Frames
	if t := o.totalOf(f); t != nil {
		frames += t.Frames
	}
	malformed := f.Check.Kind == detector.Anomaly && f.Severity == detector.Alert && f.Signal == catalog.None && f.Frames > 0
	return frames <= strayFrames && (f.Check.Kind == detector.Injection || malformed || o.suspectsID(f.ID)) && !f.Check.WholeBus
}

// patience returns how long the incident stays open after f.
func (o *openIncident) patience(f *finding) int64 {
	if f.Check.WholeBus && f.Check.Kind == detector.Fuzzing || o.has(detector.Fuzzing) && f.Check.Kind == detector.Injection {
		if o.isSparse() {
			return maxMergeGap
		}
		return fuzzerGap
	}
	return max(mergeGap, min(maxMergeGap, mergePeriods*f.period))
}

// isSparse reports whether the incident has had too few findings to be an attack on any one ID.
func (o *openIncident) isSparse() bool {
	return int64(o.findings)*int64(time.Second) < breakoutRate*(o.end-o.start)
}

// holdFor keeps the incident open past its deadline if f may be the start of something slow.
func (o *openIncident) holdFor(f *finding, now int64) {
	switch {
	case f.Check.Paired && !o.paired && f.Start-o.start < together:
		o.held, o.paired = now+maxMergeGap, true
	case f.Check.Paired:
		o.held, o.paired = now, true
	case o.paired:
	case o.isStray():
		o.held = now + fuzzerGap
	default:
		o.held = now
	}
}
