package canlog

import (
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// strayStep is further than buffering or the merging of buses puts a frame from its neighbours.
	strayStep = int64(time.Second)
	// strayRatio is how much closer than the stray the neighbours must be to each other.
	strayRatio = 50
	// steadyFrames must have followed each other before a stamp is doubted. In a shuffled log none do.
	steadyFrames = 4
)

// strays finds a lone stamp that the frames on both sides of it contradict.
type strays struct {
	// last and bus are those of the latest frame.
	last int64
	bus  string
	// jumped is the number of the frame at which the clock last jumped.
	jumped int
	ahead  lookahead
	// count is how many were found, and first is the number of the first.
	count, first int
}

// lookahead stands in for the decoder until it has given the record that was read ahead.
type lookahead struct {
	reader  *Reader
	decoder format.Decoder
	record  format.Record
	err     error
}

func (l *lookahead) Decode(r *format.Record) error {
	*r, l.reader.decoder = l.record, l.decoder
	return l.err
}

// checkJump gives the current frame the time of the one before, if the next one follows on from that.
func (r *Reader) checkJump() {
	s, f, next := &r.strays, &r.record, &r.strays.ahead
	jumped := s.jumped
	s.jumped = r.frames
	if r.frames-jumped < steadyFrames || r.mayBlock() {
		return
	}
	*next = lookahead{reader: r, decoder: r.decoder, record: format.Record{Frame: f.Frame, Untimed: f.Untimed}}
	next.err = r.decoder.Decode(&next.record)
	r.decoder = next
	// Another bus may have a clock of its own.
	if next.err != nil || f.Bus != s.bus && f.Bus != next.record.Bus {
		return
	}
	apart := distance(next.record.Time, s.last)
	if apart > strayStep || apart*strayRatio > distance(f.Time, s.last) {
		return
	}
	f.Time, s.jumped = s.last, jumped
	if s.count++; s.count == 1 {
		s.first = r.frames
	}
}

// isJump reports whether two times are more than strayStep apart, in one comparison.
func isJump(a, b int64) bool { return uint64(a-b+strayStep) > uint64(2*strayStep) }

func distance(a, b int64) int64 { return max(a-b, b-a) }

// mayBlock reports whether reading on could mean waiting for a live bus.
func (r *Reader) mayBlock() bool {
	return r.live && (r.text == nil || !r.text.lines.HasLine())
}

func (r *Reader) reportStrays() {
	if s := &r.strays; s.count > 0 {
		r.warn(fmt.Sprintf("%s had a time far from both neighbours, and took that of the frame before; the first is frame %s",
			words.Count(s.count, "frame"), words.Int(s.first)))
	}
}
