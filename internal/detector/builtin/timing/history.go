package timing

import (
	"bytes"
	"math"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// No switch, lamp or gear holds a state for less than this.
	briefest = int64(100 * time.Millisecond)
	// A value leaps if it leaves both its neighbours by this share of its range,
	// and by leapRatio times what lies between them.
	leapShare = 0.05
	leapRatio = 4
	// In a range of fewer steps, a leap is mere noise.
	minLeap = 8
)

// history has a message's last three frames, to tell an event from a second sender.
type history struct {
	frames [3]pastFrame
	newest int
	// flags marks the bits of states and constants that are calm in honest traffic.
	flags   [can.MaxLen]byte
	values  []*catalog.Signal
	counter *catalog.Signal
	// paged tells that frames which follow each other carry different signals.
	paged bool
	// packets tells that they are parts of NMEA 2000's fast packets.
	packets bool
}

type pastFrame struct {
	time   int64
	length int
	data   [can.MaxLen]byte
}

func (f *pastFrame) payload() []byte { return f.data[:f.length] }

func newHistory(cat *catalog.Catalog, message int, restless signal.Mask) history {
	h := history{packets: cat.Messages[message].Protocol == protocol.FastPacket}
	var flags, taken signal.Mask
	for _, index := range cat.Messages[message].Signals {
		switch s := &cat.Signals[index]; {
		case len(s.When) > 0 || s.Kind == signal.KindMultiplexer:
			h.paged = true
			taken.Add(s.Mask())
		case s.Kind == signal.KindState || s.Kind == signal.KindConstant:
			flags.Add(s.Mask())
		default:
			taken.Add(s.Mask())
			if s.Kind == signal.KindPhysical {
				h.values = append(h.values, s)
			} else if s.Counter != nil && s.Counter.Count > 2 {
				h.counter = s
			}
		}
	}
	for i := range h.flags {
		h.flags[i] = byte((flags[i/8] &^ taken[i/8] &^ restless[i/8]) >> (i % 8 * 8))
	}
	return h
}

func (h *history) add(now int64, payload []byte) {
	h.newest++
	if h.newest == len(h.frames) {
		h.newest = 0
	}
	f := &h.frames[h.newest]
	f.time, f.length = now, len(payload)
	if len(payload) == 8 { // by far the most common, and a single move
		*(*[8]byte)(f.data[:]) = [8]byte(payload)
	} else {
		copy(f.data[:], payload)
	}
}

// last returns the three frames, oldest first.
func (h *history) last() (a, b, c *pastFrame) {
	return &h.frames[(h.newest+1)%3], &h.frames[(h.newest+2)%3], &h.frames[h.newest]
}

// suggestsEvent reports whether the real sender could have had a reason for an
// extra frame: a flag changed, or its counter ran on through all three.
func (h *history) suggestsEvent() bool {
	a, b, c := h.last()
	if h.counts() {
		return h.follows(a, b) && h.follows(b, c)
	}
	return h.flagChanged()
}

// counts reports whether each frame of the message tells which must come next.
func (h *history) counts() bool { return h.counter != nil || h.packets }

// follows reports whether b is the frame that the sender of a must send next.
func (h *history) follows(a, b *pastFrame) bool {
	if h.packets {
		return protocol.ContinuesFastPacket(a.payload(), b.payload())
	}
	return h.counter.Counter.Next(h.counter.Uint(a.payload())) == h.counter.Uint(b.payload())
}

// advances reports whether the count went on from a to b. Some counters run with the sender's
// task and not with its frames. Learning then sees only their upper bits move, until events send frames in between.
func (h *history) advances(a, b *pastFrame) bool {
	const nibble = 4
	low := h.counter.Bit(0)
	if low%nibble == 0 || low%nibble+h.counter.Bits != nibble {
		return h.follows(a, b)
	}
	shift := low % 8 / nibble * nibble
	ahead := (b.data[low/8]>>shift - a.data[low/8]>>shift) % (1 << nibble)
	return ahead > 0 && ahead <= 1<<nibble/2
}

func (h *history) flagChanged() bool {
	a, b, c := h.last()
	for i := range c.length {
		if ((a.data[i]^b.data[i])|(b.data[i]^c.data[i]))&h.flags[i] != 0 {
			return true
		}
	}
	return false
}

// conflict tells whether the middle frame is contradicted by those around it, and
// whether glaringly: by a leap that no physical value could make, or a count
// that runs on past it. It marks the bits in question.
func (h *history) conflict(bits *signal.Mask) (contradicted, glaring bool) {
	a, b, c := h.last()
	if h.counter != nil && h.advances(a, b) && h.advances(b, c) { // one sender counted all three
		return false, false
	}
	if h.counts() && h.follows(a, c) && !bytes.Equal(a.payload(), b.payload()) && !bytes.Equal(b.payload(), c.payload()) {
		contradicted, glaring = true, true
	}
	if c.time-b.time > briefest || a.length != c.length || h.packets {
		return contradicted, glaring
	}
	if a.length != b.length {
		return !h.paged, glaring
	}
	for i := range c.length {
		if flapped := (a.data[i] ^ b.data[i]) & (b.data[i] ^ c.data[i]) & h.flags[i]; flapped != 0 {
			bits[i/8] |= uint64(flapped) << (i % 8 * 8)
			contradicted = true
		}
	}
	for _, s := range h.values {
		before, during, after := s.Raw(a.payload()), s.Raw(b.payload()), s.Raw(c.payload())
		leap := min(math.Abs(during-before), math.Abs(during-after))
		if leap >= max(minLeap, leapShare*(s.Max-s.Min), leapRatio*math.Abs(after-before)) {
			bits.Add(s.Mask())
			contradicted, glaring = true, glaring || c.time-a.time < 2*briefest
		}
	}
	return contradicted, glaring
}
