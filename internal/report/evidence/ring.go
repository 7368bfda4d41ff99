package evidence

import (
	"sort"

	"github.com/canwarden/canwarden/can"
)

// ring holds the latest items of a stream, each with its time on the timeline.
// Items are numbered from 0, and the size is a power of two.
type ring[T any] struct {
	items []timed[T]
	size  int64
	count int64
}

type timed[T any] struct {
	time int64
	item T
}

// push returns the place for the next item.
func (r *ring[T]) push(t int64) *T {
	if r.items == nil {
		r.items = make([]timed[T], r.size) // the system hands over only the pages that are touched
	}
	slot := r.at(r.count)
	slot.time = t
	r.count++
	return &slot.item
}

func (r *ring[T]) at(n int64) *timed[T] { return &r.items[n&(r.size-1)] }

func (r *ring[T]) oldest() int64 { return max(0, r.count-r.size) }

// find returns the number of the first item from about time t on.
func (r *ring[T]) find(t int64) int64 {
	oldest := r.oldest()
	return oldest + int64(sort.Search(int(r.count-oldest), func(i int) bool { return r.at(oldest+int64(i)).time >= t }))
}

// reaches reports whether the ring still has all items from time t on.
func (r *ring[T]) reaches(t int64) bool { return r.oldest() == 0 || r.at(r.oldest()).time <= t }

// frame is a frame in a fifth of the space.
type frame struct {
	data         [8]byte
	id           can.ID
	lane, length uint8
	flags        can.Flags
}

func (f *frame) isData() bool { return f.flags&(can.Error|can.Remote) == 0 }

// history is the latest frames.
type history struct {
	ring[frame]
	// long has the payloads of more than 8 bytes, placed as their frames are. Most buses never need it.
	long [][can.MaxLen]byte
}

func (h *history) add(t int64, lane int, f *can.Frame) {
	if f.Len > 8 {
		if h.long == nil {
			h.long = make([][can.MaxLen]byte, h.size)
		}
		h.long[h.count&(h.size-1)] = f.Data
	}
	*h.push(t) = frame{data: [8]byte(f.Data[:8]), id: f.ID, lane: uint8(lane), length: min(f.Len, can.MaxLen), flags: f.Flags}
}

func (h *history) payload(n int64) []byte {
	switch f := &h.at(n).item; {
	case f.flags&can.Remote != 0:
		return nil
	case f.length > 8:
		return h.long[n&(h.size-1)][:f.length]
	default:
		return f.data[:f.length]
	}
}

// expectation is what a detector would have accepted, in raw units.
type expectation struct {
	value     float64
	tolerance float32
	key       uint32
}
