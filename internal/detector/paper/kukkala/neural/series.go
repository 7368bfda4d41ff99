package neural

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// payloadBits is how much of a payload a network of bits sees.
const payloadBits = 64

// encoder turns one message's payloads into a network's inputs, in the same
// way for training and for watching.
type encoder struct {
	*Member
	readers []signal.Reader
	// values has each signal's latest value, scaled, and present tells which
	// of them the latest frame carried.
	values  []float32
	present []bool
	// quantity tells which signals were [exercised].
	quantity []bool
	// bits is nil unless the network takes bits.
	bits      []float32
	likeliest [payloadBits / 8]byte
}

func (m *Model) newEncoder(member *Member, cat *catalog.Catalog) *encoder {
	e := &encoder{Member: member, values: make([]float32, len(member.Signals)), present: make([]bool, len(member.Signals))}
	for _, s := range member.Signals {
		e.readers = append(e.readers, signal.NewReader(&cat.Signals[s.Signal].Signal))
		e.quantity = append(e.quantity, exercised(&s, cat))
	}
	if m.bits() {
		e.bits = make([]float32, payloadBits)
	}
	e.reset()
	return e
}

func (e *encoder) reset() {
	for i := range e.values {
		e.values[i] = e.Signals[i].Rest
	}
}

// encode returns the inputs for a frame, which stay valid until the next.
func (e *encoder) encode(payload []byte) []float32 {
	for i := range e.readers {
		var raw float64
		raw, e.present[i] = e.readers[i].Read(payload)
		if e.present[i] {
			e.values[i] = e.Signals[i].scale(raw)
		}
	}
	if e.bits == nil {
		return e.values
	}
	var head [payloadBits / 8]byte
	copy(head[:], payload)
	word := binary.LittleEndian.Uint64(head[:]) & e.Bits
	for i := range e.bits {
		e.bits[i] = float32(word >> i & 1)
	}
	return e.bits
}

// sample is one frame of a unit's learning traffic.
type sample struct {
	member  int
	time    int64
	payload []byte
	// first marks the start of a drive, and held a frame that is not trained on.
	first, held bool
}

// sectionWindows is the length of the sections whose ends are held out. Many
// short ends sample all kinds of driving, where one long end would often be a
// parked car; and at this length, few windows are lost at the seams.
const sectionWindows = 100

// samples yields a unit's frames in the order of the logs.
func (m *Model) samples(u *Unit, drives []*trainset.Drive) iter.Seq[sample] {
	total := u.frames(drives)
	sections := max(1, total/(sectionWindows*m.window(u)))
	section := (total + sections - 1) / sections
	trained := int(float64(section) * (1 - m.Params.Float("validation")))
	return func(yield func(sample) bool) {
		count := 0
		for _, drive := range drives {
			first := true
			for member, i := range u.order(drive) {
				track := &drive.Tracks[u.Members[member].Message]
				if !yield(sample{member, track.Times[i], track.Payload(i), first, count%section >= trained}) {
					return
				}
				first, count = false, count+1
			}
		}
	}
}

func (u *Unit) frames(drives []*trainset.Drive) (total int) {
	for _, drive := range drives {
		for _, member := range u.Members {
			total += drive.Tracks[member.Message].Len()
		}
	}
	return total
}

// order yields each of a unit's frames in one drive, as its member and its place in the track.
func (u *Unit) order(drive *trainset.Drive) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		if len(u.Members) == 1 {
			for i := range drive.Tracks[u.Members[0].Message].Len() {
				if !yield(0, i) {
					return
				}
			}
			return
		}
		members := slices.Repeat([]int{catalog.None}, len(drive.Tracks))
		for i, member := range u.Members {
			members[member.Message] = i
		}
		for message, i := range drive.Frames() {
			if members[message] != catalog.None && !yield(members[message], i) {
				return
			}
		}
	}
}

// Series is a unit's learning traffic as its networks see it.
type Series struct {
	// Frame i is of the message Members[i], and has the inputs Values[Offsets[i]:Offsets[i+1]].
	Members []uint16
	Offsets []int
	Values  []float32
	// Training and Validation have the first frames of the examples. Each has
	// Length frames, all of one drive and on one side of the split.
	Training, Validation []int
	Length               int
}

// Inputs returns the inputs of frame i.
func (s *Series) Inputs(i int) []float32 { return s.Values[s.Offsets[i]:s.Offsets[i+1]] }

func (m *Model) series(u *Unit, cat *catalog.Catalog, drives []*trainset.Drive) *Series {
	s, stride := &Series{Offsets: []int{0}, Length: m.window(u)}, 1
	if m.design.Predicts {
		s.Length++ // the frame to predict
	}
	if m.design.Joint != nil {
		stride = s.Length
	}
	encoders := m.encoders(u, cat)
	run, held := 0, false
	for frame := range m.samples(u, drives) {
		if frame.first {
			for _, e := range encoders {
				e.reset()
			}
		}
		if frame.first || frame.held != held {
			run, held = 0, frame.held
		}
		s.Values = append(s.Values, encoders[frame.member].encode(frame.payload)...)
		s.Members, s.Offsets = append(s.Members, uint16(frame.member)), append(s.Offsets, len(s.Values))
		switch run++; {
		case run < s.Length || (run-s.Length)%stride != 0:
		case held:
			s.Validation = append(s.Validation, len(s.Members)-s.Length)
		default:
			s.Training = append(s.Training, len(s.Members)-s.Length)
		}
	}
	return s
}

func (m *Model) encoders(u *Unit, cat *catalog.Catalog) (encoders []*encoder) {
	for i := range u.Members {
		encoders = append(encoders, m.newEncoder(&u.Members[i], cat))
	}
	return encoders
}

// guess returns the mean loss of giving each input its mean.
func (s *Series) guess(bits bool) float64 {
	type moments struct{ count, sum, squares float64 }
	members := make([][]moments, slices.Max(s.Members)+1)
	for i, member := range s.Members {
		if members[member] == nil {
			members[member] = make([]moments, len(s.Inputs(i)))
		}
		for k, v := range s.Inputs(i) {
			m := &members[member][k]
			m.count, m.sum, m.squares = m.count+1, m.sum+float64(v), m.squares+float64(v)*float64(v)
		}
	}
	loss := 0.0
	for _, m := range slices.Concat(members...) {
		switch mean := m.sum / m.count; {
		case !bits:
			loss += m.squares - m.sum*mean
		case mean > 0 && mean < 1:
			loss -= m.sum*math.Log(mean) + (m.count-m.sum)*math.Log(1-mean)
		}
	}
	return loss / float64(len(s.Values))
}
