package evidence

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// A periodic message has one honest frame in each slot of its schedule. Where a
// slot has more, the honest one is that which is least surprising in its time
// and its content. Surprise is in nats.
const (
	// leastHonest frames before the incident show the schedule, and mostHonest are still recent.
	leastHonest = 3
	mostHonest  = 16
	// clearlyMore is a surprise that makes a frame some seven times less likely than another.
	clearlyMore = 2.0
	// brokenRule is the surprise of a wrong counter, checksum or length.
	brokenRule = 5.0
	// leastJitter is about the time of one frame on the wire, for which any other may have to wait.
	leastJitter = float64(250 * time.Microsecond)
)

// schedule is how a message came and what it held just before an incident.
type schedule struct {
	message *catalog.Message
	signals []catalog.Signal
	// last is the latest honest frame. It was due at origin, in slot 0.
	last   sighting
	origin int64
	jitter float64
	// steps has the largest change of each signal from one frame to the next.
	steps []float64
}

// markExtras marks the frames that the message's own sender had no slot for.
func (t *table) markExtras(found marks, m *catalog.Message, seen []sighting) {
	if !m.Periodic || m.Period <= 0 {
		return
	}
	// The start that a detector gives may be that of the honest frame after the first extra one.
	before := slices.IndexFunc(seen, func(s sighting) bool { return s.time >= t.start-m.Period*3/2 })
	if before < leastHonest {
		return
	}
	plan := t.newSchedule(m, seen[max(0, before-mostHonest):before])
	previous := int64(0)
	for rest := seen[before:]; len(rest) > 0; {
		slot := plan.slotOf(rest[0].time)
		end := slices.IndexFunc(rest, func(s sighting) bool { return plan.slotOf(s.time) != slot })
		if end < 0 {
			end = len(rest)
		}
		rivals := rest[:end]
		if slot > previous+1 && len(rivals) == 2 {
			rivals = nil // the empty slot before had its frame late
		}
		if len(rivals) > 1 && (t.covers(rivals[0].time-m.Period) || rivals[0].time < t.start+m.Period) {
			plan.markRivals(found, rivals, slot)
		}
		previous, rest = slot, rest[end:]
	}
}

func (t *table) newSchedule(m *catalog.Message, honest []sighting) *schedule {
	s := &schedule{message: m, last: honest[len(honest)-1], steps: make([]float64, len(m.Signals))}
	offsets := make([]float64, len(honest))
	for i, f := range honest {
		offsets[i] = math.Remainder(float64(f.time-s.last.time), float64(m.Period))
	}
	slices.Sort(offsets)
	middle := offsets[len(offsets)/2]
	s.origin = s.last.time + int64(middle)
	s.jitter = max(leastJitter, float64(t.catalog.Buses[m.Bus].Resolution), (offsets[len(offsets)*7/8]-offsets[len(offsets)/8])/2)
	for i, index := range m.Signals {
		field := t.catalog.Signals[index]
		s.signals = append(s.signals, field)
		for at := 1; at < len(honest); at++ {
			if a, b := honest[at-1].payload, honest[at].payload; field.In(a) && field.In(b) {
				s.steps[i] = max(s.steps[i], math.Abs(field.Raw(b)-field.Raw(a)))
			}
		}
	}
	return s
}

func (s *schedule) slotOf(t int64) int64 {
	return int64(math.Round(float64(t-s.origin) / float64(s.message.Period)))
}

// markRivals marks all frames of a slot but the honest one. Those that are as likely to be that are only possible.
func (s *schedule) markRivals(found marks, rivals []sighting, slot int64) {
	surprises := make([]float64, len(rivals))
	for i, f := range rivals {
		surprises[i] = s.surprise(f, slot)
	}
	bar, likely := slices.Min(surprises)+clearlyMore, 0
	for _, surprise := range surprises {
		if surprise < bar {
			likely++
		}
	}
	for i, f := range rivals {
		switch {
		case surprises[i] >= bar:
			found[f.number] = marked{Offending, "extra"}
		case likely > 1:
			found[f.number] = marked{Possible, "extra, or its neighbour is"}
		}
	}
}

func (s *schedule) surprise(f sighting, slot int64) float64 {
	late := float64(f.time-s.origin-slot*s.message.Period) / s.jitter
	if late > 0 {
		late /= 2 // a busy bus delays frames, but never hurries them
	}
	sum := math.Log1p(late * late)
	if len(f.payload) != len(s.last.payload) {
		sum += brokenRule
	}
	for i := range s.signals {
		switch field := &s.signals[i]; {
		case !field.In(f.payload) || !field.In(s.last.payload):
		case field.Checksum != nil && !field.Verify(f.payload):
			sum += brokenRule
		case field.Counter != nil && len(field.When) == 0:
			due := field.Uint(s.last.payload)
			for range min(slot, examined) {
				due = field.Counter.Next(due)
			}
			if field.Uint(f.payload) != due {
				sum += brokenRule
			}
		case field.Checksum == nil && field.Counter == nil:
			sum += changeSurprise(field.Raw(f.payload)-field.Raw(s.last.payload), s.steps[i]*float64(max(slot, 1)))
		}
	}
	return sum
}

// changeSurprise is 0 for a change that is within reach, and grows slowly past it.
func changeSurprise(change, reach float64) float64 {
	excess := math.Abs(change) / (reach + 1)
	if math.IsNaN(excess) || math.IsInf(excess, 0) {
		return brokenRule
	}
	return math.Log(max(1, excess))
}
