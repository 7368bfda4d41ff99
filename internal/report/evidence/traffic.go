package evidence

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Bin is the time over which frames are counted: it holds a round of the common
// periods, so that an ordinary bus gives an even line.
const Bin = int64(100 * time.Millisecond)

// rate returns a figure of how many frames a second have the ID and pass a test.
func (d *draft) rate(title string, id can.ID, bin int64, counts func(t int64, f *frame) bool) *figure {
	f := &figure{Plot: Plot{Title: title, Unit: "frames/s", Zero: true}}
	rate := series.NewRate(max(d.from, d.frames.at(d.frames.oldest()).time), bin, coarsePoints)
	f.draw(Line{Label: "seen", Role: Suspect}, func(origin, until int64) series.Points {
		rate.Advance(until)
		return rate.Points(origin)
	})
	f.probes = []*probe{{lane: d.lane, id: id, see: func(t int64, frame *frame, _ []byte) {
		if counts == nil || counts(t, frame) {
			rate.Add(t, 1)
		}
	}}}
	return f
}

func (d *draft) busRate() *figure {
	f := d.rate("All traffic on "+d.in.Bus, detector.NoID, Bin, func(_ int64, f *frame) bool { return f.flags&can.Error == 0 })
	f.Lines[0].Role = Witness
	if bus := d.buses[d.lane]; bus != catalog.None && d.catalog.Buses[bus].Listened > 0 && len(d.catalog.Only) == 0 {
		frames := 0
		for i := range d.catalog.Messages {
			if m := &d.catalog.Messages[i]; m.Bus == bus {
				frames += m.Frames
			}
		}
		f.level("usual", d.from, float64(frames)/time.Duration(d.catalog.Buses[bus].Listened).Seconds())
	}
	return f
}

func (d *draft) errorRate() *figure {
	return d.rate("Error frames on "+d.in.Bus, detector.NoID, Bin, func(_ int64, f *frame) bool { return f.flags&can.Error != 0 })
}

func (d *draft) senderRate(id can.ID) *figure {
	if id == detector.NoID {
		return d.strangeRate()
	}
	m := d.message(id)
	if m == nil || !m.Periodic || m.Period <= 0 {
		return d.rate("Frames of "+d.name(id), id, Bin, nil)
	}
	// Bins of whole periods hold the same number of frames each.
	f := d.rate("Frames of "+d.name(id), id, m.Period*max(2, (Bin+m.Period/2)/m.Period), nil)
	f.level("usual", d.from, float64(time.Second)/float64(m.Period))
	return f
}

func (d *draft) strangeRate() *figure {
	beat, bin := rhythm{}, Bin
	if length := d.end - d.start; length > leastMargin && int64(d.in.Frames)*Bin < length {
		bin = int64(time.Second) // or each lone frame would be drawn as ten a second
	}
	return d.rate("Frames with an unknown ID, or far too early, on "+d.in.Bus, detector.NoID, bin, func(t int64, f *frame) bool {
		return f.isData() && d.catalog.Covers(f.id) && beat.isOdd(d.message(f.id), t)
	})
}

// rhythm remembers when known messages last came.
type rhythm map[*catalog.Message]int64

// isOdd takes a frame of a message, which is nil if unknown, and reports whether it is unknown or far too early.
func (r rhythm) isOdd(m *catalog.Message, t int64) bool {
	if m == nil {
		return true
	}
	last, heard := r[m]
	r[m] = t
	return heard && m.Periodic && t-last < m.Period/2
}

// offsets plots where in its period each frame of a periodic message came.
// Another node that sends it in its place shows as a step.
func (d *draft) offsets(m *catalog.Message) *figure {
	plot := Plot{Title: "Offset of " + d.name(m.ID) + " from a steady " + words.Duration(m.Period), Unit: "ms"}
	first := int64(detector.Never)
	return d.measure(plot, Line{Label: "one frame", Role: Suspect, Dots: true}, dotPoints, m, func(t int64, _ []byte) (float64, bool) {
		if first == detector.Never {
			first = t
		}
		return math.Remainder(float64(t-first), float64(m.Period)) / 1e6, true
	})
}

func (d *draft) gaps(id can.ID) *figure {
	f := &figure{Plot: Plot{Title: "Time between frames of " + d.name(id), Unit: "ms", Zero: true}}
	gaps, last := f.trace(Line{Label: "one frame", Role: Suspect, Dots: true}, finePoints), int64(detector.Never)
	f.probes = []*probe{{lane: d.lane, id: id, see: func(t int64, _ *frame, _ []byte) {
		if last != detector.Never {
			gaps(t, float64(max(0, t-last)/1e3)/1e3)
		}
		last = t
	}}}
	if m := d.message(id); m != nil && m.Periodic {
		f.level("usual: "+words.Duration(m.Period), d.from, float64(m.Period)/1e6)
	}
	return f
}

// name returns an ID, with the name that a DBC gave it.
func (d *draft) name(id can.ID) string {
	if m := d.message(id); m != nil {
		return output.Named(id, m.Name)
	}
	return id.String()
}
