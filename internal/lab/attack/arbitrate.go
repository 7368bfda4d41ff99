package attack

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/lab/wire"
)

// waiting is a frame that wants the bus from its Time on.
type waiting struct {
	can.Frame
	forged bool
	// attack indexes the truths if the frame was added, and is recorded if not.
	attack int
}

const recorded = -1

// bus replays one bus with frames added, by the rules of Taylor et al. An added
// frame waits until the bus is free. Then (1) a recorded frame that finds the
// bus taken is delayed, (2) delayed frames go in the order of their IDs, and
// (3) a frame that joins the queue replaces an older one of its ID.
//
// Recorded frames never delay each other, however close their stamps: they did
// fit on the real bus.
type bus struct {
	bitrate int
	// queue has the waiting frame of each ID in ids, whose last wins arbitration.
	queue map[can.ID]waiting
	ids   []can.ID
	// free is when the bus falls idle, and taken when the last frame that was
	// added or delayed ends.
	free, taken int64
}

func (b *bus) join(w *waiting) {
	if at, found := slices.BinarySearchFunc(b.ids, w.ID, func(queued, id can.ID) int { return wire.Compare(id, queued) }); !found {
		b.ids = slices.Insert(b.ids, at, w.ID)
	}
	b.queue[w.ID], b.free = *w, max(b.free, w.Time)
}

// next removes the winner of arbitration, and gives it the time at which it is sent.
func (b *bus) next() waiting {
	last := len(b.ids) - 1
	w := b.queue[b.ids[last]]
	delete(b.queue, w.ID)
	b.ids = b.ids[:last]
	w.Time = b.free
	b.free += wire.Duration(&w.Frame, b.bitrate)
	b.taken = b.free
	return w
}

// transmission writes the attacked copy.
type transmission struct {
	*forgery
	// buses has those on which frames are added, named in names.
	buses []*bus
	names []string
	copy  *tape.Tape
	err   error
}

func (f *forgery) transmit() (*tape.Tape, error) {
	t := &transmission{forgery: f, copy: &tape.Tape{Name: f.tape.Name, Synthetic: f.tape.Synthetic}}
	t.copy.Grow(f.tape, len(f.added))
	slices.SortStableFunc(f.added, func(a, b waiting) int { return cmp.Compare(a.Time, b.Time) })
	for i := range f.added {
		if name := f.added[i].Bus; !slices.Contains(t.names, name) {
			rate, err := f.bitrate(name)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", f.tape.Name, err)
			}
			t.names, t.buses = append(t.names, name), append(t.buses, &bus{bitrate: rate, queue: map[can.ID]waiting{}, free: math.MinInt64, taken: math.MinInt64})
		}
	}
	w := waiting{attack: recorded}
	for i := range f.usable {
		t.runUntil(f.clock[i])
		if !f.removed[i] {
			f.tape.Read(i, &w.Frame)
			data, changed := f.changed[i]
			w.forged = changed || f.tape.Forged(i)
			if changed {
				w.SetPayload(data)
			}
			t.offer(&w, f.clock[i])
		}
	}
	t.runUntil(math.MaxInt64)
	for i := f.usable; i < f.tape.Len(); i++ {
		f.tape.Read(i, &w.Frame)
		w.forged = f.tape.Forged(i)
		t.write(&w)
	}
	for _, a := range f.truths {
		if a.Frames == 0 {
			return nil, fmt.Errorf("%s: %s: %w, since its frames never get the bus", f.tape.Name, a.Kind, ErrNoEffect)
		}
	}
	t.copy.AddAttacks(slices.Concat(f.tape.Attacks, f.truths)...)
	return t.copy, t.err
}

func (t *transmission) bus(name string) *bus {
	if i := slices.Index(t.names, name); i >= 0 {
		return t.buses[i]
	}
	return nil
}

// offer passes a recorded frame on, or queues it if the bus is taken.
func (t *transmission) offer(w *waiting, now int64) {
	b := t.bus(w.Bus)
	switch {
	case b == nil || w.Flags&can.Error != 0:
		t.write(w)
	case now < b.taken:
		w.Time = now
		b.join(w)
	default:
		b.free = max(b.free, now+wire.Duration(&w.Frame, b.bitrate))
		t.write(w)
	}
}

// runUntil sends what gets the bus by now, in the order of time on all buses.
func (t *transmission) runUntil(now int64) {
	for {
		var first *bus
		for _, b := range t.buses {
			if len(b.queue) > 0 && b.free <= now && (first == nil || b.free < first.free) {
				first = b
			}
		}
		switch due := len(t.added) > 0 && t.added[0].Time <= now; {
		case due && (first == nil || t.added[0].Time <= first.free):
			t.bus(t.added[0].Bus).join(&t.added[0])
			t.added = t.added[1:]
		case first != nil:
			w := first.next()
			w.Time -= (w.Time - t.tape.Start()) % t.resolution
			t.write(&w)
		default:
			return
		}
	}
}

func (t *transmission) write(w *waiting) {
	if w.attack != recorded {
		count(&t.truths[w.attack], w.Time)
	}
	if err := t.copy.Append(&w.Frame, w.forged); err != nil {
		t.err = err
	}
}
