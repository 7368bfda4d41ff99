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
func (q *inquiry) measure(plot Plot, line Line, points int, m *catalog.Message, read func(t int64, payload []byte) (float64, bool)) *figure {
	f := &figure{Plot: plot}
	line.Stop = stopAfter(m)
	values := f.trace(line, points)
	f.probes = []*probe{{lane: q.laneOf(m), id: m.ID, see: func(t int64, frame *frame, payload []byte) {
		if frame.isData() {
			if v, ok := read(t, payload); ok {
				values.Add(t, v)
			}
		}
	}}}
	return f
}

// laneOf prefers the incident's own lane, since a bus may have had two names in joined logs.
func (q *inquiry) laneOf(m *catalog.Message) int {
	if q.buses[q.lane] == m.Bus {
		return q.lane
	}
	return slices.Index(q.buses, m.Bus)
}

func (q *inquiry) decoded(index int, title string, line Line, points int) *figure {
	s := &q.catalog.Signals[index]
	reader := signal.NewReader(&s.Signal)
	return q.measure(Plot{Title: title, Unit: s.Unit}, line, points, &q.catalog.Messages[s.Message], func(_ int64, payload []byte) (float64, bool) {
		raw, ok := reader.Read(payload)
		return s.Physical(raw), ok
	})
}

// values plots a signal against what the named detector expected of it, or else what any did.
func (q *inquiry) values(index int, accuser string) *figure {
	// A line that joined two senders' values would paint the space between them.
	f := q.decoded(index, q.catalog.SignalTitle(index), Line{Label: "as sent", Role: Suspect, Dots: q.in.Kind == detector.Injection}, finePoints)
	tracer := slices.Index(q.tracers, accuser)
	if tracer < 0 {
		if tracer = slices.IndexFunc(q.tracers, func(name string) bool { return q.traces(name, index) }); tracer < 0 {
			return f
		}
	}
	s, stop := &q.catalog.Signals[index], f.Lines[0].Stop
	expected := f.trace(Line{Label: "expected by " + q.tracers[tracer], Role: Expected, Stop: stop}, coarsePoints)
	low := f.trace(Line{Role: Low, Stop: stop}, coarsePoints)
	high := f.trace(Line{Label: "tolerance", Role: High, Stop: stop}, coarsePoints)
	f.probes = append(f.probes, &probe{key: q.traceKey(index, tracer), expect: func(t int64, e *expectation) {
		value, reach := s.Physical(e.value), math.Abs(float64(e.tolerance)*s.Factor)
		expected.Add(t, value)
		low.Add(t, value-reach)
		high.Add(t, value+reach)
	}})
	return f
}

func (q *inquiry) witness(index int) *figure {
	return minor(q.decoded(index, "Witness: "+q.catalog.SignalTitle(index), Line{Role: Witness}, coarsePoints))
}

// perFrame returns a figure of a small count, with a dot for each frame.
func (q *inquiry) perFrame(title, unit string, m *catalog.Message, read func(t int64, payload []byte) (float64, bool)) *figure {
	return q.measure(Plot{Title: title, Unit: unit, Zero: true}, Line{Label: "one frame", Role: Suspect, Dots: true}, finePoints, m, read)
}

func (q *inquiry) checksums(index int) *figure {
	s := &q.catalog.Signals[index]
	return q.perFrame("Wrong bits in the checksum "+q.catalog.SignalTitle(index), "bits", &q.catalog.Messages[s.Message],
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

func (q *inquiry) counterSteps(index int) *figure {
	s := &q.catalog.Signals[index]
	due, heard := uint64(0), false
	return q.perFrame("Error of the rolling counter "+q.catalog.SignalTitle(index), "counts", &q.catalog.Messages[s.Message],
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

func (q *inquiry) lengths(id can.ID) *figure {
	m := q.message(id)
	f := q.perFrame("Length of the frames of "+q.name(id), "bytes", m, func(_ int64, payload []byte) (float64, bool) { return float64(len(payload)), true })
	if len(m.Lengths) > 0 {
		f.level("usual", q.from, float64(m.Lengths[0]))
	}
	return f
}

// strayBits plots how many of the offending bits differ from what they were at first.
func (q *inquiry) strayBits(id can.ID, mask signal.Mask) *figure {
	var first []byte
	return q.perFrame("Bits of "+q.name(id)+" that left their usual state", "bits", q.message(id), func(_ int64, payload []byte) (float64, bool) {
		if first == nil {
			first = slices.Clone(payload)
		}
		strays := 0
		for i := range min(len(first), len(payload)) {
			strays += bits.OnesCount8((first[i] ^ payload[i]) & byte(mask[i/8]>>(i%8*8)))
		}
		return float64(strays), true
	})
}
