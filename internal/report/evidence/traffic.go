package evidence

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Bin is the time over which frames are counted: it holds a round of the common
// periods, so that an ordinary bus gives an even line.
const Bin = int64(100 * time.Millisecond)

// rate returns a figure of how many frames a second have the ID and pass a test.
func (q *inquiry) rate(title string, id can.ID, bin int64, counts func(t int64, f *frame) bool) *figure {
	f := &figure{Plot: Plot{Title: title, Unit: "frames/s", Zero: true}}
	rate := series.NewRate(max(q.from, q.frames.at(q.frames.oldest()).time), bin, coarsePoints)
	f.draw(Line{Label: "seen", Role: Suspect}, func(origin, until int64) series.Points {
		rate.Advance(until)
		return rate.Points(origin)
	})
	f.probes = []*probe{{lane: q.lane, id: id, see: func(t int64, frame *frame, _ []byte) {
		if counts == nil || counts(t, frame) {
			rate.Add(t, 1)
		}
	}}}
	return f
}

func (q *inquiry) busRate() *figure {
	f := q.rate("All traffic on "+q.in.Bus, detector.NoID, Bin, func(_ int64, f *frame) bool { return f.flags&can.Error == 0 })
	f.Lines[0].Role = Witness
	if bus := q.buses[q.lane]; bus != catalog.None && q.catalog.Buses[bus].Listened > 0 && len(q.catalog.Only) == 0 {
		frames := 0
		for i := range q.catalog.Messages {
			if m := &q.catalog.Messages[i]; m.Bus == bus {
				frames += m.Frames
			}
		}
		f.level("usual", q.from, float64(frames)/time.Duration(q.catalog.Buses[bus].Listened).Seconds())
	}
	return f
}

func (q *inquiry) errorRate() *figure {
	return q.rate("Error frames on "+q.in.Bus, detector.NoID, Bin, func(_ int64, f *frame) bool { return f.flags&can.Error != 0 })
}

func (q *inquiry) senderRate(id can.ID) *figure {
	if id == detector.NoID {
		return q.strangeRate()
	}
	m := q.message(id)
	if m == nil || !m.Periodic || m.Period <= 0 {
		return q.rate("Frames of "+q.name(id), id, Bin, nil)
	}
	// Bins of whole periods hold the same number of frames each.
	f := q.rate("Frames of "+q.name(id), id, m.Period*max(2, (Bin+m.Period/2)/m.Period), nil)
	f.level("usual", q.from, float64(time.Second)/float64(m.Period))
	return f
}

func (q *inquiry) strangeRate() *figure {
	beat := rhythm{}
	return q.rate("Frames with an unknown ID, or far too early, on "+q.in.Bus, detector.NoID, Bin, func(t int64, f *frame) bool {
		return f.isData() && q.catalog.Covers(f.id) && beat.oddity(q.message(f.id), t) != ""
	})
}

// rhythm remembers when known messages last came.
type rhythm map[*catalog.Message]int64

// oddity takes a frame of a message, which is nil if unknown, and names what is plainly odd about it, if anything.
func (r rhythm) oddity(m *catalog.Message, t int64) string {
	if m == nil {
		return "unknown ID"
	}
	last, heard := r[m]
	if r[m] = t; heard && m.Periodic && t-last < m.Period/2 {
		return "early"
	}
	return ""
}

func (q *inquiry) gaps(id can.ID) *figure {
	f := &figure{Plot: Plot{Title: "Time between frames of " + q.name(id), Unit: "ms", Zero: true}}
	gaps, last := f.trace(Line{Label: "one frame", Role: Suspect, Dots: true}, finePoints), int64(detector.Never)
	f.probes = []*probe{{lane: q.lane, id: id, see: func(t int64, _ *frame, _ []byte) {
		if last != detector.Never {
			gaps.Add(t, float64(max(0, t-last)/1e3)/1e3)
		}
		last = t
	}}}
	if m := q.message(id); m != nil && m.Periodic {
		f.level("usual: "+words.Duration(m.Period), q.from, float64(m.Period)/1e6)
	}
	return f
}

// name returns an ID, with the name that a DBC gave it.
func (q *inquiry) name(id can.ID) string {
	if m := q.message(id); m != nil && m.Name != "" {
		return id.String() + " (" + m.Name + ")"
	}
	return id.String()
}
