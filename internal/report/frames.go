package report

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"

	"github.com/canwarden/canwarden/can"
)

// The logs of a report share the room for frames. It holds some minutes of a busy bus.
const (
	packedRoom   = 1_800_000 // a third more as base64
	packedAtMost = 600_000   // frames, which a phone can still sift at each key
	packedShapes = 20_000    // a fuzzer brings new ones without end
)

// packedFrames is the first frames of a log, for the page to browse and decode. js/log.js reads it.
type packedFrames struct {
	// Count is how many are here, of Total.
	Count int `json:"count"`
	Total int `json:"total"`
	// Origin is the log's clock at its first frame, in microseconds.
	Origin int64   `json:"origin"`
	Shapes []shape `json:"shapes"`
	// Data is three runs under gzip, each of like bytes so that they compress well:
	// the number of each frame's shape, as an unsigned varint; its microseconds
	// since the previous frame, as a signed varint; and for each shape in turn,
	// its payloads, each XORed with the one before.
	Data []byte `json:"data"`
}

// shape is all of a frame but its time and data.
type shape struct {
	Bus    string `json:"bus"`
	ID     can.ID `json:"id"`
	Length int    `json:"length"`
	// Kind is "error", "remote" or empty.
	Kind string `json:"kind,omitempty"`
}

// framePacker gathers the frames of one log.
type framePacker struct {
	room, most int
	total      int
	numbers    map[shape]int
	shapes     []shape
	// payloads has those of each shape, end to end.
	payloads [][]byte
	frames   []packedFrame
}

type packedFrame struct {
	micros int64
	shape  int
}

func newFramePacker(logs int) framePacker {
	return framePacker{room: packedRoom / logs, most: packedAtMost / logs, numbers: map[shape]int{}}
}

// add takes a frame with its time since the log's first.
func (p *framePacker) add(f *can.Frame, t int64) {
	p.total++
	if len(p.frames) == p.most || len(p.shapes) == packedShapes {
		return
	}
	s := shape{Bus: f.Bus, ID: f.ID, Length: len(f.Payload())}
	switch {
	case f.Flags&can.Error != 0:
		s.Kind = "error"
	case f.Flags&can.Remote != 0:
		s.Kind, s.Length = "remote", 0
	}
	number, known := p.numbers[s]
	if !known {
		number = len(p.shapes)
		p.numbers[s] = number
		p.shapes, p.payloads = append(p.shapes, s), append(p.payloads, nil)
	}
	p.payloads[number] = append(p.payloads[number], f.Data[:s.Length]...)
	p.frames = append(p.frames, packedFrame{t / 1e3, number})
}

// pack returns as many frames as fit in the room, or nil if there are none.
func (p *framePacker) pack(origin int64) *packedFrames {
	for count := len(p.frames); count > 0; {
		data, shapes := p.compress(p.frames[:count])
		size := len(data)
		for _, s := range shapes {
			size += len(s.Bus) + 30 // its JSON, in the bytes that base64 would make as long
		}
		if size <= p.room {
			return &packedFrames{Count: count, Total: p.total, Origin: origin / 1e3, Shapes: shapes, Data: data}
		}
		count = int(0.95 * float64(count) * float64(p.room) / float64(size))
	}
	return nil
}

// compress also returns the shapes that the frames have.
func (p *framePacker) compress(frames []packedFrame) ([]byte, []shape) {
	var numbers, times, changes []byte
	counts, used, previous := make([]int, len(p.shapes)), 0, int64(0)
	for _, f := range frames {
		numbers = binary.AppendUvarint(numbers, uint64(f.shape))
		times = binary.AppendVarint(times, f.micros-previous)
		previous, used = f.micros, max(used, f.shape+1)
		counts[f.shape]++
	}
	for number, s := range p.shapes[:used] {
		payloads := p.payloads[number][:counts[number]*s.Length]
		for i, b := range payloads {
			if i >= s.Length {
				b ^= payloads[i-s.Length]
			}
			changes = append(changes, b)
		}
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	for _, run := range [][]byte{numbers, times, changes} {
		_, _ = w.Write(run) // a buffer takes everything
	}
	_ = w.Close()
	return packed.Bytes(), p.shapes[:used]
}
