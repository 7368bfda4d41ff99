package discover

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// traffic is the frames of a message, or of one of its pages, in a row. A step
// is the change from one frame to the next, and is named by its second frame.
type traffic struct {
	// data has stride bytes a frame. Bytes that a short frame lacks repeat the
	// frame before, so that they seem to stand still.
	data    []byte
	stride  int
	lengths []uint8
	times   []int64
	// follows is false for the first frame of a drive, which ends no step.
	follows []bool

	width       int                  // of the longest payload
	usualLength int                  // the most common
	hasLength   [can.MaxLen + 1]bool // no field reaches across the end of a payload
	moved       signal.Mask          // the bits that differ between any two frames
	flipping    signal.Mask          // those of them that do so within a drive
	flips       []int                // how many steps flip each bit
}

func gather(tracks []*trainset.Track) *traffic {
	frames, width := 0, 0
	for _, track := range tracks {
		frames += track.Len()
		for i := range track.Len() {
			width = max(width, len(track.Payload(i)))
		}
	}
	t := newTraffic(frames, width)
	for _, track := range tracks {
		for i, time := range track.Times {
			t.add(time, track.Payload(i), i > 0)
		}
	}
	t.survey()
	return t
}

// where returns the frames that keep accepts.
func (t *traffic) where(keep func(payload []byte) bool) *traffic {
	part, follows := newTraffic(0, t.width), false
	for i := range t.len() {
		follows = follows && t.follows[i]
		if keep(t.payload(i)) {
			part.add(t.times[i], t.payload(i), follows)
			follows = true
		}
	}
	part.survey()
	return part
}

func newTraffic(frames, width int) *traffic {
	stride := (width + 7) &^ 7
	return &traffic{
		stride: stride, data: make([]byte, 0, frames*stride),
		lengths: make([]uint8, 0, frames), times: make([]int64, 0, frames), follows: make([]bool, 0, frames),
	}
}

func (t *traffic) add(time int64, payload []byte, follows bool) {
	t.data = append(t.data, payload...)
	if t.len() == 0 {
		t.data = append(t.data, make([]byte, t.stride-len(payload))...)
	} else if len(payload) < t.stride {
		t.data = append(t.data, t.row(t.len() - 1)[len(payload):]...)
	}
	// Bytes that appear for the first time have not moved.
	for ; t.width < len(payload); t.width++ {
		for i := range t.len() {
			t.row(i)[t.width] = payload[t.width]
		}
	}
	t.lengths = append(t.lengths, uint8(len(payload)))
	t.times = append(t.times, time)
	t.follows = append(t.follows, follows)
}

func (t *traffic) survey() {
	var lengths [can.MaxLen + 1]int
	t.flips = make([]int, 8*t.stride)
	for i, length := range t.lengths {
		lengths[length]++
		t.hasLength[length] = true
		for w := 0; w < t.words() && i > 0; w++ {
			flipped := t.flipped(i, w)
			t.moved[w] |= flipped
			if !t.follows[i] {
				continue
			}
			t.flipping[w] |= flipped
			for ; flipped != 0; flipped &= flipped - 1 {
				t.flips[64*w+bits.TrailingZeros64(flipped)]++
			}
		}
	}
	t.usualLength = slices.Index(lengths[:], slices.Max(lengths[:]))
}

func (t *traffic) len() int             { return len(t.times) }
func (t *traffic) words() int           { return t.stride / 8 }
func (t *traffic) row(i int) []byte     { return t.data[i*t.stride:][:t.stride] }
func (t *traffic) payload(i int) []byte { return t.row(i)[:t.lengths[i]] }

func (t *traffic) word(i, w int) uint64 {
	return binary.LittleEndian.Uint64(t.data[i*t.stride+8*w:])
}

// flipped returns the bits of word w that step i flips.
func (t *traffic) flipped(i, w int) uint64 { return t.word(i, w) ^ t.word(i-1, w) }

// resting returns the value of a bit that never moved.
func (t *traffic) resting(bit int) byte { return t.data[bit/8] >> (bit % 8) & 1 }

// runLength is the frames in each run of a sample: several rounds of a usual counter.
const runLength = 64

// runs returns about limit steps, in runs that are spread evenly over the traffic.
func (t *traffic) runs(limit int) []int {
	steps := make([]int, 0, min(limit+runLength, t.len()))
	spacing := max(runLength, t.len()/(limit/runLength+1))
	for start := 0; start < t.len(); start += spacing {
		for i := start; i < min(start+runLength, t.len()); i++ {
			if t.follows[i] {
				steps = append(steps, i)
			}
		}
	}
	return steps
}

// flipsPerBit is enough flips to tell what a bit is, whatever the log's length.
const flipsPerBit = 128

// telling returns steps in which the wanted bits flip, about flipsPerBit for each
// bit that has so many. The rare carry into a high bit says the most about a
// field, and an even sample would miss it.
func (t *traffic) telling(wanted signal.Mask) []int {
	var steps []int
	for i := range t.len() {
		// Multiples of the golden ratio fall evenly, whatever rhythm the bits have.
		lot := uint64(uint32(i) * 0x9E3779B9)
		take := false
		for w := 0; w < t.words() && t.follows[i]; w++ {
			for flipped := t.flipped(i, w) & wanted[w]; flipped != 0 && !take; flipped &= flipped - 1 {
				take = lot*uint64(t.flips[64*w+bits.TrailingZeros64(flipped)]) < flipsPerBit<<32
			}
		}
		if take {
			steps = append(steps, i)
		}
	}
	return steps
}

// byteOf returns the part of a mask that lies in one byte of the payload.
func byteOf(m *signal.Mask, index int) byte { return byte(m[index/8] >> (index % 8 * 8)) }

func without(m, other signal.Mask) signal.Mask {
	for w := range m {
		m[w] &^= other[w]
	}
	return m
}

func both(m, other signal.Mask) signal.Mask { return without(m, without(m, other)) }

func wholeByte(index int) signal.Mask { return signal.Field{Start: 8 * index, Bits: 8}.Mask() }

// above returns the payload bit that is next in significance, which may lie
// outside the payload.
func above(bit int, bigEndian bool) int {
	if bigEndian && bit%8 == 7 {
		return bit - 15
	}
	return bit + 1
}

// fieldFrom returns the field whose least significant bit is low. One that
// lies within a byte has no byte order, and is called little-endian.
func fieldFrom(low, width int, bigEndian bool) signal.Field {
	if !bigEndian || low%8+width <= 8 {
		return signal.Field{Start: low, Bits: width}
	}
	return signal.Field{Start: ((low ^ 7) - width + 1) ^ 7, Bits: width, BigEndian: true}
}

// reach returns how many bits from low upwards are in the set, up to limit.
func (t *traffic) reach(low int, bigEndian bool, set *signal.Mask, limit int) (width int) {
	for bit := low; width < limit && bit >= 0 && bit < 8*t.width && set.Has(bit); bit = above(bit, bigEndian) {
		if width > 0 && bit%8 == 0 && t.hasLength[bit/8+oneIf(bigEndian)] {
			break
		}
		width++
	}
	return width
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
