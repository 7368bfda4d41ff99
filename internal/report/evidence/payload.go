package evidence

import (
	"math"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// measure returns a figure of one number for each data frame of a message.
func (d *draft) measure(plot Plot, line Line, points int, m *catalog.Message, read func(t int64, payload []byte) (float64, bool)) *figure {
	f := &figure{Plot: plot}
	line.Stop = stopAfter(m)
	add := f.trace(line, points)
	f.probes = []*probe{{lane: d.laneOf(m), id: m.ID, see: func(t int64, frame *frame, payload []byte) {
		if frame.isData() {
			if v, ok := read(t, payload); ok {
				add(t, v)
			}
		}
	}}}
	return f
}

// laneOf prefers the incident's own lane, since a bus may have had two names in joined logs.
func (d *draft) laneOf(m *catalog.Message) int {
	if d.buses[d.lane] == m.Bus {
		return d.lane
	}
	return slices.Index(d.buses, m.Bus)
}

func (d *draft) decoded(s *field, title string, line Line, points int) *figure {
	reader := signal.NewReader(&s.Signal.Signal)
	return d.measure(Plot{Title: title, Unit: s.Unit}, line, points, s.message, func(_ int64, payload []byte) (float64, bool) {
		raw, ok := reader.Read(payload)
		return s.Physical(raw), ok
	})
}

// values plots a signal against what a detector expected of it, if any did.
func (d *draft) values(s *field) *figure {
	// A line that joined two senders' values would paint the space between them.
	f := d.decoded(s, s.title(), Line{Label: "as sent", Role: Suspect, Dots: d.in.Kind == detector.Injection}, finePoints)
	f.values = s
	tracer := d.tracerOf(s)
	if tracer < 0 {
		return f
	}
	stop := f.Lines[0].Stop
	expected := f.trace(Line{Label: "expected by " + d.tracers[tracer], Role: Expected, Stop: stop}, coarsePoints)
	low := f.trace(Line{Role: Low, Stop: stop}, coarsePoints)
	high := f.trace(Line{Label: "tolerance", Role: High, Stop: stop}, coarsePoints)
	f.probes = append(f.probes, &probe{key: d.traceKey(s.index, tracer), expect: func(t int64, e *expectation) {
		value, reach := s.Physical(e.value), math.Abs(float64(e.tolerance)*s.Factor)
		expected(t, value)
		low(t, value-reach)
		high(t, value+reach)
	}})
	return f
}

// tracerOf returns the detector whose band goes with a signal, or -1. One that
// did not object to the signal would draw a band that no sentence speaks of.
func (d *draft) tracerOf(s *field) int {
	for i := range d.in.Evidence {
		if e := &d.in.Evidence[i]; s.index != catalog.None && s.isNamedBy(e) && d.traces(e.Detector, s.index) {
			return slices.Index(d.tracers, e.Detector)
		}
	}
	return -1
}

func (d *draft) witness(s *field) *figure {
	role := "Witness: "
	if d.in.Rule != "" {
		role = "Also read: "
	}
	return minor(d.decoded(s, role+s.title(), Line{Role: Witness}, coarsePoints))
}

// perFrame returns a figure of a small count, with a dot for each frame.
func (d *draft) perFrame(title, unit string, m *catalog.Message, read func(t int64, payload []byte) (float64, bool)) *figure {
	return d.measure(Plot{Title: title, Unit: unit, Zero: true}, Line{Label: "one frame", Role: Suspect, Dots: true}, finePoints, m, read)
}

func (d *draft) checksums(s *field) *figure {
	return d.perFrame("Wrong bits in the checksum "+s.title(), "bits", s.message,
		func(_ int64, payload []byte) (float64, bool) {
			if s.Verify(payload) {
				return 0, true
			}
			var buffer [can.MaxLen]byte
			sealed := buffer[:copy(buffer[:], payload)]
			s.Seal(sealed)
			return float64(bits.OnesCount64(s.Uint(sealed) ^ s.Uint(payload))), true
		})
}

func (d *draft) counterSteps(s *field) *figure {
	due, heard := uint64(0), false
	return d.perFrame("Error of the rolling counter "+s.title(), "counts", s.message,
		func(_ int64, payload []byte) (float64, bool) {
			if !s.In(payload) {
				return 0, false
			}
			value, count := s.Uint(payload), float64(s.Counter.Count)
			miss, judged := math.Abs(math.Remainder(float64(value)-float64(due), count)), heard
			due, heard = s.Counter.Next(value), true
			return miss, judged
		})
}

func (d *draft) lengths(id can.ID) *figure {
	m := d.message(id)
	f := d.perFrame("Length of the frames of "+d.name(id), "bytes", m, func(_ int64, payload []byte) (float64, bool) { return float64(len(payload)), true })
	if len(m.Lengths) > 0 {
		f.level("usual", d.from, float64(m.Lengths[0]))
	}
	return f
}

// strayBits plots how many of the offending bits differ from what they were at first.
func (d *draft) strayBits(id can.ID, mask signal.Mask) *figure {
	var first []byte
	return d.perFrame("Bits of "+d.name(id)+" that left their usual state", "bits", d.message(id), func(_ int64, payload []byte) (float64, bool) {
		if first == nil {
			first = slices.Clone(payload)
		}
		return float64(differingBits(first, payload, mask)), true
	})
}

// differingBits counts the bits of a mask in which two payloads differ.
func differingBits(a, b []byte, mask signal.Mask) (count int) {
	for i := range min(len(a), len(b)) {
		count += bits.OnesCount8((a[i] ^ b[i]) & byte(mask[i/8]>>(i%8*8)))
	}
	return count
}
