package evidence

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// A log does not say who sent a frame. So a frame is marked as offending only
// for a fault that a reader can see in it, which the mark names.

// A message is examined over this many frames before the incident's start, and as many after it.
const examined = 100

// marked is what is wrong with a frame, if anything.
type marked struct {
	mark Mark
	why  string
}

// marks has frames by their numbers in the ring.
type marks map[int64]marked

// sighting is a data frame of the message that is being examined.
type sighting struct {
	number, time int64
	payload      []byte
}

func (t *table) markOf(n int64) marked {
	f, kind := t.frames.at(n), t.in.Kind
	if f.item.flags&can.Error != 0 || kind == detector.BusError || kind == detector.Suppression {
		if f.item.flags&can.Error != 0 && kind == detector.BusError && t.covers(f.time) {
			return marked{mark: Offending}
		}
		return marked{}
	}
	// A full list may lack some suspects.
	id, unlisted := f.item.id, t.isBroad() && (len(t.in.IDs) == 0 || len(t.in.IDs) == incident.MaxSuspects)
	if !slices.Contains(t.in.IDs, id) && !unlisted || !t.catalog.Covers(id) {
		return marked{}
	}
	m := t.message(id)
	switch {
	case m == nil && !t.covers(f.time):
		return marked{}
	case m == nil && t.in.Rule == "":
		return marked{Offending, "unknown ID"}
	case m == nil:
		return marked{mark: Possible}
	}
	if t.marks[id] == nil {
		t.marks[id] = t.examine(m)
	}
	return t.marks[id][n]
}

// examine marks the frames of a message near the incident's start.
func (t *table) examine(m *catalog.Message) marks {
	var seen []sighting
	after := 0
	t.scan(m, t.from, t.until(), func(n, time int64, payload []byte) bool {
		seen = append(seen, sighting{n, time, payload})
		if time >= t.start {
			after++
		}
		return after < examined || n <= t.quoted
	})
	seen = seen[max(0, len(seen)-after-examined):]

	found := marks{}
	if kind := t.in.Kind; kind == detector.Injection || kind == detector.Flood || kind == detector.Fuzzing {
		t.markExtras(found, m, seen)
		if len(found) > 0 || t.isBroad() && m.Periodic {
			return found // an honest frame after an extra one has a wrong counter too
		}
	}
	for i := range t.in.Evidence {
		if e := &t.in.Evidence[i]; e.ID == m.ID.String() && t.in.Rule == "" {
			t.markContent(found, e, m, seen)
		}
	}
	if len(found) == 0 && t.quoted >= 0 && m.ID == t.id {
		found[t.quoted] = marked{mark: Offending} // only the sentence can say why
	}
	for _, s := range seen {
		if found[s.number].mark == "" && t.covers(s.time) && slices.Contains(t.in.IDs, m.ID) {
			found[s.number] = marked{mark: Possible}
		}
	}
	return found
}

// markContent marks the frames that have the fault of which a finding speaks.
func (t *table) markContent(found marks, e *incident.Evidence, m *catalog.Message, seen []sighting) {
	why, offends := t.faultOf(e, m, seen)
	if offends == nil {
		return
	}
	// A detector needs several bad frames, so the run may have begun before the start that it gives.
	const mostBetween = 3
	var early []int64
	good := 0
	for _, s := range seen {
		bad := offends(s)
		switch {
		case bad && t.covers(s.time) && found[s.number].mark == "":
			found[s.number] = marked{Offending, why}
		case s.time >= t.start:
		case bad:
			early, good = append(early, s.number), 0
		case good == mostBetween:
			early = nil
		default:
			good++
		}
	}
	for _, n := range early {
		found[n] = marked{Offending, why}
	}
}

// faultOf returns a test for the fault of which a finding speaks, or nil if
// a single frame cannot show it. The test must be given the frames in order.
func (t *table) faultOf(e *incident.Evidence, m *catalog.Message, seen []sighting) (why string, offends func(sighting) bool) {
	switch s := t.findField(e.ID, e.Signal); {
	case s != nil && s.Checksum != nil:
		return "wrong checksum", func(f sighting) bool { return s.In(f.payload) && !s.Verify(f.payload) }
	case s != nil && s.Counter != nil:
		return "counter out of step", outOfStep(s)
	case s != nil && s.index != catalog.None && t.traces(e.Detector, s.index):
		return "outside the tolerance", t.outsideBand(s, slices.Index(t.tracers, e.Detector))
	case s == nil && e.Unit == "bytes":
		return "unusual length", func(f sighting) bool { return !slices.Contains(m.Lengths, len(f.payload)) }
	case s == nil && e.Bits != incident.Bits{} && len(seen) > 0 && seen[0].time < t.start:
		return "steady bits changed", func(f sighting) bool {
			return t.covers(f.time) && differingBits(seen[0].payload, f.payload, signal.Mask(e.Bits)) > 0
		}
	}
	return "", nil
}

// outOfStep tests a counter against both the previous frame and the honest count.
// So the honest frame that ends an attack passes, as does the one after a lost frame.
func outOfStep(s *field) func(sighting) bool {
	var previous, honest uint64
	last, inStep := int64(detector.Never), true
	return func(f sighting) bool {
		if !s.In(f.payload) {
			return false
		}
		value, steps := s.Uint(f.payload), int64(1)
		if last == detector.Never {
			previous, honest, last = value, value, f.time
			return false
		}
		if period := s.message.Period; s.message.Periodic && period > 0 && len(s.When) == 0 {
			steps = min(max(1, (f.time-last+period/4)/period), examined)
		}
		for range steps {
			honest = s.Counter.Next(honest)
		}
		follows := value == s.Counter.Next(previous)
		if follows && inStep {
			honest = value
		}
		previous, last, inStep = value, f.time, value == honest
		return !follows && !inStep
	}
}

// outsideBand tests a value against the band that the plot draws, both just before the frame and just after it.
func (t *table) outsideBand(s *field, tracer int) func(sighting) bool {
	key, ring := t.traceKey(s.index, tracer), &t.expectations
	return func(f sighting) bool {
		if !s.In(f.payload) || !t.covers(f.time) {
			return false
		}
		outside := false
		for n := ring.find(f.time - quoteLag/2); n < ring.count && ring.at(n).time <= f.time+quoteLag/2; n++ {
			if e := &ring.at(n).item; e.key == key {
				outside = math.Abs(s.Raw(f.payload)-e.value) > float64(e.tolerance)
				if !outside {
					break
				}
			}
		}
		return outside
	}
}
