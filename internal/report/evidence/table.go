package evidence

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// The rows before an incident show what is normal, and those after its start a pattern.
const (
	rowsBefore = 5
	rowsAfter  = 11
)

// table gathers the frames around the start of an incident.
type table struct {
	probe
	before, after []sighting
}

type sighting struct {
	frame
	time    int64
	payload [can.MaxLen]byte
	oddity  string
}

func (q *inquiry) newTable() *table {
	t := &table{probe: probe{lane: q.lane, id: q.suspect()}}
	if q.isBroad() || q.message(t.id) == nil {
		t.id = detector.NoID
	}
	start, beat := q.start, rhythm{}
	if q.in.Kind == detector.Suppression {
		start++ // the frame from which a silence is counted is not part of it
	}
	t.see = func(time int64, f *frame, payload []byte) {
		if t.full() {
			return
		}
		s := sighting{frame: *f, time: time}
		copy(s.payload[:], payload)
		if f.isData() && q.catalog.Covers(f.id) {
			s.oddity = beat.oddity(q.message(f.id), time)
		}
		switch {
		case time >= start:
			t.after = append(t.after, s)
		case len(t.before) < rowsBefore:
			t.before = append(t.before, s)
		default:
			t.before = append(slices.Delete(t.before, 0, 1), s)
		}
	}
	return t
}

func (t *table) full() bool { return len(t.after) == rowsAfter }

func (t *table) frames(q *inquiry) *Frames {
	sightings := slices.Concat(t.before, t.after)
	if len(sightings) == 0 {
		return nil
	}
	frames := &Frames{}
	var forged *catalog.Signal
	if index := q.forgedSignal(); index != catalog.None && t.id == q.suspect() {
		forged = &q.catalog.Signals[index]
		frames.Signal, frames.Bits = forged.Title(), forged.Mask()
	}
	for _, e := range q.in.Evidence {
		if t.id != detector.NoID && e.ID == t.id.String() {
			frames.Bits.Add(signal.Mask(e.Bits))
		}
	}
	departs := func(*sighting) bool { return true }
	injected := forged != nil && q.in.Kind == detector.Injection && len(t.before) > 0
	if injected {
		departs = t.departure(forged)
	}
	for i := range sightings {
		s := &sightings[i]
		row := s.row(q.span.Skew)
		row.Suspect = i >= len(t.before) && q.implicates(s)
		if i == len(t.before)-1 && injected && len(t.after) > 0 && t.after[0].oddity != "" {
			row.Suspect = departs(s) // it came just before a true frame, and made that one look early
		}
		row.Offends = row.Suspect && departs(s)
		if i > 0 {
			row.Gap = new(incident.Time(s.time - sightings[i-1].time))
		}
		if payload := s.payload[:s.length]; forged != nil && s.isData() && forged.In(payload) {
			row.Value = strings.TrimSpace(formatValue(forged.Physical(forged.Raw(payload))) + " " + forged.Unit)
		}
		if i == len(t.before) && q.in.Kind == detector.Suppression && t.id != detector.NoID {
			row.Note = "first after the silence"
		}
		frames.Rows = append(frames.Rows, row)
	}
	return frames
}

// departure tells injected frames from the true ones between them: their
// values are far from where the signal stood before.
func (t *table) departure(forged *catalog.Signal) func(*sighting) bool {
	first := &t.before[0]
	distance := func(s *sighting) float64 {
		if !forged.In(s.payload[:s.length]) {
			return 0
		}
		return math.Abs(forged.Raw(s.payload[:s.length]) - forged.Raw(first.payload[:first.length]))
	}
	farthest := distance(&t.before[len(t.before)-1])
	for i := range t.after {
		farthest = max(farthest, distance(&t.after[i]))
	}
	return func(s *sighting) bool { return distance(s) > farthest/2 }
}

// implicates reports whether a frame after the start is one that the incident is about.
func (q *inquiry) implicates(s *sighting) bool {
	switch {
	case q.in.Kind == detector.Suppression || s.time > q.end && q.in.State == incident.Closed:
		return false
	case s.flags&can.Error != 0:
		return q.in.Kind == detector.BusError
	}
	return slices.Contains(q.in.IDs, s.id) || q.in.Kind != detector.BusError && q.isBroad() && s.oddity != ""
}

func (s *sighting) row(skew int64) Row {
	micros, sign := (s.time-skew)/1e3, ""
	if micros < 0 {
		micros, sign = -micros, "-"
	}
	row := Row{Stamp: fmt.Sprintf("%s%d.%06d", sign, micros/1e6, micros%1e6), ID: s.id.String(), Data: fmt.Sprintf("%X", s.payload[:s.length]), Note: s.oddity}
	switch {
	case s.flags&can.Error != 0:
		row.Note = "error frame"
	case s.flags&can.Remote != 0:
		row.Data, row.Note = "", "remote frame"
	}
	return row
}

// formatValue keeps every digit that a signal can have, but not those of rounding.
func formatValue(v float64) string { return strconv.FormatFloat(v, 'g', 11, 64) }
