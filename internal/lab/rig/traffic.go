package rig

import (
	"cmp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
)

// Traffic is frames in order of time. Its methods return changed copies, and
// take times from the first frame.
type Traffic []can.Frame

// At returns the time of a frame at an offset from the first.
func (t Traffic) At(offset time.Duration) int64 { return t[0].Time + int64(offset) }

// Send adds count frames on the first frame's bus, the first at start and then one in each gap.
func (t Traffic) Send(start, gap time.Duration, count int, frame func(i int) (can.ID, []byte)) Traffic {
	sent := slices.Clone(t)
	for i := range count {
		id, payload := frame(i)
		f := can.Frame{Time: t.At(start + time.Duration(i)*gap), Bus: t[0].Bus, ID: id}
		f.SetPayload(payload)
		sent = append(sent, f)
	}
	return sent.Sorted()
}

// Edit calls change on each frame from start until end, and drops those for which it returns false.
func (t Traffic) Edit(start, end time.Duration, change func(f *can.Frame) (keep bool)) Traffic {
	edited := make(Traffic, 0, len(t))
	for _, f := range t {
		if f.Time < t.At(start) || f.Time >= t.At(end) || change(&f) {
			edited = append(edited, f)
		}
	}
	return edited
}

// Silence drops the frames of some IDs from start until end, or all frames if no ID is given.
func (t Traffic) Silence(start, end time.Duration, ids ...can.ID) Traffic {
	return t.Edit(start, end, func(f *can.Frame) bool { return len(ids) > 0 && !slices.Contains(ids, f.ID) })
}

// Sorted puts the frames back in order of time, in place.
func (t Traffic) Sorted() Traffic {
	slices.SortStableFunc(t, func(a, b can.Frame) int { return cmp.Compare(a.Time, b.Time) })
	return t
}

// Echo adds a copy of each frame of an ID from start until end, after a delay.
// Unless change is nil, it gets to alter the copy's payload.
func (t Traffic) Echo(id can.ID, start, end, delay time.Duration, change func(payload []byte)) Traffic {
	echoed := slices.Clone(t)
	t.Edit(start, end, func(f *can.Frame) bool {
		if f.Time += int64(delay); f.ID == id {
			if change != nil {
				change(f.Payload())
			}
			echoed = append(echoed, *f)
		}
		return true
	})
	return echoed.Sorted()
}

// Lie rewrites a signal of the simulated car from start until end, as a
// compromised ECU would. The lie gets the raw value and the seconds since start.
func (t Traffic) Lie(name string, start, end time.Duration, lie func(raw, seconds float64) float64) Traffic {
	message, s := sim.Find(name)
	return t.Edit(start, end, func(f *can.Frame) bool {
		if f.ID == message.ID {
			s.Put(f.Payload(), uint64(int64(lie(s.Raw(f.Payload()), float64(f.Time-t.At(start))/1e9))))
			message.Seal(f.Payload())
		}
		return true
	})
}

// Rewrite changes the payloads of an ID from start until end. The change gets the number of the frame, from 0.
func (t Traffic) Rewrite(id can.ID, start, end time.Duration, change func(i int, payload []byte)) Traffic {
	i := 0
	return t.Edit(start, end, func(f *can.Frame) bool {
		if f.ID == id {
			change(i, f.Payload())
			i++
		}
		return true
	})
}

// Delay makes the frames of some IDs late from start until end, or all frames if no ID is given.
func (t Traffic) Delay(start, end, delay time.Duration, ids ...can.ID) Traffic {
	return t.Edit(start, end, func(f *can.Frame) bool {
		if len(ids) == 0 || slices.Contains(ids, f.ID) {
			f.Time += int64(delay)
		}
		return true
	}).Sorted()
}

// Repeat makes [Traffic.Send] send the same frame each time.
func Repeat(id can.ID, payload ...byte) func(int) (can.ID, []byte) {
	return func(int) (can.ID, []byte) { return id, payload }
}

// Add is a [Traffic.Lie] that adds to the raw value.
func Add(offset float64) func(raw, seconds float64) float64 {
	return func(raw, _ float64) float64 { return raw + offset }
}

// Set is a [Traffic.Lie] that replaces the raw value.
func Set(value float64) func(raw, seconds float64) float64 {
	return func(_, _ float64) float64 { return value }
}

// Hold is a [Traffic.Lie] that keeps the first raw value that it gets.
func Hold() func(raw, seconds float64) float64 {
	held, holding := 0.0, false
	return func(raw, _ float64) float64 {
		if !holding {
			held, holding = raw, true
		}
		return held
	}
}
