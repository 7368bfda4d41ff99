// Package tape holds a whole log in memory, in about 32 bytes a frame, together
// with the truth about the attacks in it. The laboratory needs a log more than
// once and in any order, which a reader of files cannot give.
package tape

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// maxFrames is four hours of a busy bus, and keeps payload offsets within 32 bits.
const maxFrames = 60_000_000

// Attack is the truth about one attack.
type Attack = attackfile.Attack

// Tape is a log. The zero value is empty.
type Tape struct {
	// Name is the file that it came from, or what else to call it.
	Name string
	// Attacks are in the order of their starts.
	Attacks []Attack
	// Labelled tells that the file had labels or a list of attacks, even if it has no attack.
	Labelled bool
	// Synthetic marks a data set that has signal values but no real payloads.
	Synthetic bool

	buses      []string
	entries    []entry
	data       []byte
	start, end int64
}

type entry struct {
	time   int64
	id     can.ID
	offset uint32
	bus    uint8
	flags  can.Flags
	length uint8
	forged bool
}

// Of returns a tape of honest frames, which must be within the limits.
func Of(name string, frames iter.Seq[*can.Frame]) *Tape {
	t := &Tape{Name: name}
	for f := range frames {
		if err := t.Append(f, false); err != nil {
			panic(err)
		}
	}
	return t
}

// Grow makes room for as many more frames as other has, and some.
func (t *Tape) Grow(other *Tape, some int) {
	t.entries = slices.Grow(t.entries, len(other.entries)+some)
	t.data = slices.Grow(t.data, len(other.data)+8*some)
}

// Append adds a frame, which is forged if an attacker sent or changed it.
func (t *Tape) Append(f *can.Frame, forged bool) error {
	bus := slices.Index(t.buses, f.Bus)
	switch {
	case len(t.entries) == maxFrames:
		return tooLong(t.Name, maxFrames)
	case bus < 0 && len(t.buses) == attackfile.MaxBuses:
		return fmt.Errorf("%s has more than %d buses; take some with 'canwarden convert --bus'", t.Name, attackfile.MaxBuses)
	case bus < 0:
		bus, t.buses = len(t.buses), append(t.buses, f.Bus)
	}
	if len(t.entries) == 0 {
		t.start, t.end = f.Time, f.Time
	}
	t.end = max(t.end, f.Time)
	t.entries = append(t.entries, entry{f.Time, f.ID, uint32(len(t.data)), uint8(bus), f.Flags, min(f.Len, can.MaxLen), forged})
	t.data = append(t.data, f.Payload()...)
	return nil
}

func tooLong(name string, most int) error {
	return fmt.Errorf("%s: more than %s frames to hold in memory; take fewer logs, or a part with 'canwarden convert --start --end'", name, words.Int(most))
}

// AddAttacks records attacks, keeping all in order.
func (t *Tape) AddAttacks(attacks ...Attack) {
	t.Attacks = append(slices.Clip(t.Attacks), attacks...)
	attackfile.Sort(t.Attacks)
}

// Len returns the number of frames.
func (t *Tape) Len() int { return len(t.entries) }

// Start returns the time of the first frame.
func (t *Tape) Start() int64 { return t.start }

// End returns the latest time of any frame.
func (t *Tape) End() int64 { return t.end }

// Buses returns the names of the buses, in the order of their first frames.
func (t *Tape) Buses() []string { return t.buses }

// Time returns the time of frame i.
func (t *Tape) Time(i int) int64 { return t.entries[i].time }

// ID returns the ID of frame i.
func (t *Tape) ID(i int) can.ID { return t.entries[i].id }

// Bus returns the bus of frame i.
func (t *Tape) Bus(i int) string { return t.buses[t.entries[i].bus] }

// IsData reports whether frame i is neither a remote nor an error frame.
func (t *Tape) IsData(i int) bool { return t.entries[i].flags&(can.Remote|can.Error) == 0 }

// Forged reports whether an attacker sent or changed frame i.
func (t *Tape) Forged(i int) bool { return t.entries[i].forged }

// Payload returns the bytes of frame i, which the caller must not change.
func (t *Tape) Payload(i int) []byte {
	e := &t.entries[i]
	if e.flags&can.Remote != 0 {
		return nil
	}
	return t.data[e.offset:][:e.length:e.length]
}

// Read copies frame i to f.
func (t *Tape) Read(i int, f *can.Frame) {
	e := &t.entries[i]
	f.SetPayload(t.Payload(i))
	f.Time, f.Bus, f.ID, f.Flags, f.Len = e.time, t.buses[e.bus], e.id, e.flags, e.length
}

// All yields each frame with its place. A frame is valid until the next.
func (t *Tape) All() iter.Seq2[int, *can.Frame] {
	return func(yield func(int, *can.Frame) bool) {
		var f can.Frame
		for i := range t.entries {
			if t.Read(i, &f); !yield(i, &f) {
				return
			}
		}
	}
}

// Frames returns a copy of all frames.
func (t *Tape) Frames() []can.Frame {
	frames := make([]can.Frame, t.Len())
	for i := range frames {
		t.Read(i, &frames[i])
	}
	return frames
}

// Cut returns the frames from the first at or after time from, up to the first
// at or after time to, with the attacks among them. It shares t's memory.
func (t *Tape) Cut(from, to int64) *Tape {
	reach := func(time int64) int {
		if i := slices.IndexFunc(t.entries, func(e entry) bool { return e.time >= time }); i >= 0 {
			return i
		}
		return len(t.entries)
	}
	first := reach(from)
	part := t.Slice(first, max(first, reach(to)))
	for _, a := range t.Attacks {
		if int64(a.End) >= from && int64(a.Start) < to {
			part.Attacks = append(part.Attacks, a)
		}
	}
	return part
}

// Slice returns frames from to to-1, without any attacks. It shares t's memory.
func (t *Tape) Slice(from, to int) *Tape {
	part := &Tape{Name: t.Name, Synthetic: t.Synthetic, buses: slices.Clip(t.buses), entries: t.entries[from:to:to], data: slices.Clip(t.data)}
	for i, e := range part.entries {
		if i == 0 {
			part.start, part.end = e.time, e.time
		}
		part.end = max(part.end, e.time)
	}
	return part
}

// Restarts returns the frames at which a stretch of unbroken time begins: the
// first, and each one after the clock has jumped or all buses have slept.
func (t *Tape) Restarts() []int {
	restarts, latest, last := []int{0}, t.start, make([]int64, len(t.buses))
	for i, e := range t.entries {
		if i == 0 || trainset.Jumped(e.time, latest, last[e.bus]) {
			for bus := range last {
				last[bus] = math.MinInt64 / 4
			}
			latest = e.time
			if i > 0 {
				restarts = append(restarts, i)
			}
		}
		latest, last[e.bus] = max(latest, e.time), max(last[e.bus], e.time)
	}
	return restarts
}

// summary is what ties the log to its file of attacks.
func (t *Tape) summary() *attackfile.Log {
	var log attackfile.Log
	for _, f := range t.All() {
		log.Add(f)
	}
	return &log
}
