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
	// steady counts the frames since the clock last jumped.
	steady int
	// ahead is what was read in order to judge the frame before it.
	ahead    format.Record
	aheadErr error
	peeked   bool
	// count is how many were found, and first is the number of the first.
	count, first int
}

// decode reads the next record, which may have been read ahead.
func (r *Reader) decode() error {
	if s := &r.strays; s.peeked {
		r.record, s.peeked = s.ahead, false
		return s.aheadErr
	}
	r.record.Label, r.record.Attack = format.Unlabelled, ""
	return r.decoder.Decode(&r.record)
}

// checkJump gives the current frame the time of the one before, if the next one follows on from that.
func (r *Reader) checkJump() {
	s, f := &r.strays, &r.record
	steady := s.steady
	s.steady = 0
	if steady < steadyFrames || r.mayBlock() {
		return
	}
	s.ahead = *f
	s.ahead.Label, s.ahead.Attack = format.Unlabelled, ""
	s.aheadErr, s.peeked = r.decoder.Decode(&s.ahead), true
	// Another bus may have a clock of its own.
	if s.aheadErr != nil || f.Bus != s.bus && f.Bus != s.ahead.Bus {
		return
	}
	apart := distance(s.ahead.Time, s.last)
	if apart > strayStep || apart*strayRatio > distance(f.Time, s.last) {
		return
	}
	f.Time, s.steady = s.last, steady
	if s.count++; s.count == 1 {
		s.first = r.frames
	}
}

func distance(a, b int64) int64 { return max(a-b, b-a) }

// mayBlock reports whether reading on could mean waiting for a live bus.
func (r *Reader) mayBlock() bool {
	text, isText := r.decoder.(*textDecoder)
	return r.live && (!isText || !text.lines.HasLine())
}

func (r *Reader) reportStrays() {
	if s := &r.strays; s.count > 0 {
		r.warn(fmt.Sprintf("%s had a time far from both neighbours, and took that of the frame before; the first is frame %s",
			words.Count(s.count, "frame"), words.Int(s.first)))
	}
}
