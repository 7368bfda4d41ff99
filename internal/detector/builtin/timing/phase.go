package timing

import (
	"math"
	"time"
)

// A block of the envelope spans at least this many frames and this time. Two
// blocks outlast a busy spell of the bus or the logger, yet a clock that is
// half a percent off drifts only a quarter of a 10 ms period in them.
const (
	blockFrames = 12
	blockTime   = int64(250 * time.Millisecond)
)

// phase follows how late a message's frames are against its sender's clock.
type phase struct {
	lateness int64
	// pending has the lateness of the last two frames. They join the envelope
	// late, because an extra frame may show only with the real one after it.
	pending [2]int64
	// The envelope is the least lateness in this block and the one before.
	least, leastBefore int64
	// The block began at lateness opening, and has taken this much since.
	opening, elapsed int64
	frames           int
}

// advance takes the gap before a frame, and returns how far the frame is ahead of the envelope.
func (p *phase) advance(gap, period int64) (lead int64) {
	p.least = min(p.least, p.pending[0])
	p.lateness += gap - period
	p.pending = [2]int64{p.pending[1], p.lateness}
	lead = min(p.least, p.leastBefore) - p.lateness

	// A hole earns no time, and a block does not end while delayed frames are
	// still catching up: they must be measured against the beat before the delay.
	p.elapsed += min(gap, 2*period)
	p.frames++
	if p.frames >= blockFrames && p.elapsed >= blockTime {
		if p.lateness > p.opening-period/2 {
			p.leastBefore, p.least = p.least, math.MaxInt64
		}
		p.opening, p.elapsed, p.frames = p.lateness, 0, 0
	}
	return lead
}

// discount takes one frame out of the count, so that the next is judged as if it had not come.
func (p *phase) discount(period int64) {
	p.lateness += period
	floor := min(p.least, p.leastBefore)
	p.pending = [2]int64{floor, floor}
}
