package series

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A pause of up to longestPause keeps its length on the timeline. Any other jump becomes a seam.
	longestPause = int64(time.Minute)
	seam         = int64(time.Second)
	// MaxSpans bounds the memory of a log whose clock jumps all the time.
	MaxSpans = 1000
)

// Clock lays a log on a timeline that only runs forward, however the log's own
// clock jumps. The zero value is ready.
type Clock struct {
	// Spans has the latest [MaxSpans].
	Spans []*Span
	now   *Span
	// heard has the latest time of each bus in this span, or 0.
	heard [trainset.MaxBuses]int64
}

// Span is a stretch of a log without a jump.
type Span struct {
	// First and Last are on the log's clock. Adding Skew puts them on the timeline.
	First, Last, Skew int64
}

// Place takes the time of the next frame and the number of its bus, and returns its place on the timeline.
func (c *Clock) Place(t int64, bus int) int64 {
	switch {
	case c.now == nil:
		c.begin(t, 0)
	case t-c.now.Last > longestPause || t < c.now.Last && trainset.Jumped(t, c.now.Last, c.latest(bus, t)):
		c.begin(t, c.Now()+seam-t)
	}
	c.now.Last, c.heard[bus] = max(c.now.Last, t), max(c.heard[bus], t)
	return t + c.now.Skew
}

func (c *Clock) latest(bus int, otherwise int64) int64 {
	if c.heard[bus] == 0 {
		return otherwise
	}
	return c.heard[bus]
}

func (c *Clock) begin(t, skew int64) {
	if len(c.Spans) == MaxSpans {
		c.Spans = slices.Delete(c.Spans, 0, 1)
	}
	c.now = &Span{t, t, skew}
	c.Spans = append(c.Spans, c.now)
	clear(c.heard[:])
}

// Now returns the end of the timeline, once a frame has been placed.
func (c *Clock) Now() int64 { return c.now.Last + c.now.Skew }

// Span returns the latest span that holds a time of the log, or the ticks after it.
func (c *Clock) Span(t int64) *Span {
	for _, s := range slices.Backward(c.Spans) {
		if s.First <= t && t <= s.Last+trainset.Sleep {
			return s
		}
	}
	return c.now
}
