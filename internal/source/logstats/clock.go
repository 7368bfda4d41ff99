package logstats

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/support/words"
)

// Oddity is something about the recording that can mislead a detector.
type Oddity struct {
	// Kind is no-times, newest-first, steps-back, holes, coarse-stamps,
	// shared-stamps, unreadable, many-ids or overload.
	Kind string `json:"kind"`
	Text string `json:"text"`
}

const (
	// A hole is a silence of all buses for at least minHole, in which
	// holeFrames frames would have come at the pace of the traffic before it.
	minHole    = 100e6
	holeFrames = 50
	// paceFrames is how many frames the pace is averaged over.
	paceFrames = 256
	// coarseTick is longer than a frame, so such stamps cannot tell neighbours apart.
	coarseTick = 1e6
	// enoughSteps of the clock rule out that they share a divisor by chance.
	enoughSteps = 20
)

// clock follows the time stamps of a log.
type clock struct {
	first, last, earliest, latest int64
	frames, forward, same         int
	// tick divides every step so far.
	tick         int64
	pace         float64
	holes, backs events
}

// events sums up the steps of one kind.
type events struct {
	count                     int
	total, longest, longestAt int64
}

func (e *events) add(length, at int64) {
	e.count, e.total = e.count+1, e.total+length
	if length > e.longest {
		e.longest, e.longestAt = length, at
	}
}

func (c *clock) observe(now int64) {
	if c.frames++; c.frames == 1 {
		c.first, c.last, c.earliest, c.latest = now, now, now, now
		return
	}
	step := now - c.last
	switch {
	case step < 0:
		c.backs.add(-step, c.last-c.first)
	case step == 0:
		c.same++
	default:
		c.forward++
	}
	for rest := max(step, -step); rest != 0; {
		c.tick, rest = rest, c.tick%rest
	}
	// Measured from the latest time, so that the return from a step back is no hole.
	silence := max(now-c.latest, c.earliest-now, 0)
	if c.frames > enoughSteps && silence >= minHole && float64(silence) > holeFrames*c.pace && c.pace > 0 {
		c.holes.add(silence, c.last-c.first)
	} else {
		c.pace += (float64(min(silence, max(step, -step))) - c.pace) / float64(min(c.frames-1, paceFrames))
	}
	c.last, c.earliest, c.latest = now, min(c.earliest, now), max(c.latest, now)
}

// recorded is the time that the log covers, without its holes.
func (c *clock) recorded() int64 { return c.latest - c.earliest - c.holes.total }

func (s *survey) oddities() []Oddity {
	c, found := &s.clock, []Oddity{}
	note := func(kind, text string, args ...any) { found = append(found, Oddity{kind, fmt.Sprintf(text, args...)}) }
	switch {
	case !s.Timed:
		note("no-times", "no time stamps: rates are unknown, and learn and detect cannot use the log")
	case c.backs.count > max(1, 4*c.forward):
		note("newest-first", "the log runs newest first; 'canwarden convert --sort' turns it round")
	case c.backs.count > 0:
		note("steps-back", "time steps back %s, at most by %s (at %s)",
			words.Count(c.backs.count, "time"), words.Duration(c.backs.longest), words.Offset(c.backs.longestAt))
	}
	if c.holes.count > 0 {
		note("holes", "%s without any frame, %s in all; the longest lasts %s (at %s)", words.Count(c.holes.count, "hole"),
			words.Duration(c.holes.total), words.Duration(c.holes.longest), words.Offset(c.holes.longestAt))
	}
	switch {
	case !s.Timed:
	case c.tick >= coarseTick && c.forward+c.backs.count >= enoughSteps:
		note("coarse-stamps", "coarse time stamps: the clock ticks every %s, which blurs the rhythm of fast messages", words.Duration(c.tick))
	case c.same >= enoughSteps && 2*c.same > c.frames:
		note("shared-stamps", "%d%% of frames have the time of the frame before: the logger stamps them in batches", 100*int64(c.same)/int64(c.frames))
	}
	if s.Skipped > 0 {
		note("unreadable", "%s skipped", words.Count(s.Skipped, "unreadable line"))
	}
	if s.unlisted > 0 {
		note("many-ids", "more than %s messages, as from a fuzzer; %s of the later ones are not listed",
			words.Int(maxMessages), words.Count(s.unlisted, "frame"))
	}
	for _, bus := range s.Buses {
		if bus.Load > 1 {
			note("overload", "bus %s carries more than the bit rate allows; check --bitrate", bus.Name)
		}
	}
	return found
}
