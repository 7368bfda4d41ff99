package slcan

import "time"

const (
	// stampRange is where the adapter's milliseconds wrap.
	stampRange = 60_000
	// mostDrift is one part in this many, far more than between two crystals.
	mostDrift = 2000
	// mostLatency is more than USB adds. A frame that seems later shows that
	// the adapter's clock was reset, or counts in some other way.
	mostLatency = int64(40 * time.Millisecond)
)

// stampClock puts the adapter's stamps on a steady clock of ours. USB delivers
// frames in bunches, so the stamps have the rhythm and the arrivals only the date.
type stampClock struct {
	started bool
	stamp   int
	time    int64
}

// place returns the time of a frame, which is never after its arrival.
func (c *stampClock) place(stamp int, arrival int64) int64 {
	if stamp == noStamp {
		return arrival
	}
	elapsed := int64((stamp-c.stamp+stampRange)%stampRange) * int64(time.Millisecond)
	// Running a little fast, and being pulled back by each frame that arrives
	// without delay, follows an adapter whose clock errs either way.
	c.time += elapsed + elapsed/mostDrift
	if !c.started || c.time > arrival || c.time < arrival-mostLatency {
		c.time = arrival
	}
	c.started, c.stamp = true, stamp
	return c.time
}

const (
	// After a pause of stall, more than mostAtOnce lines cannot have just crossed the bus.
	stall      = int64(50 * time.Millisecond)
	mostAtOnce = 16
	// Reads this close together are still emptying a buffer.
	backToBack = int64(2 * time.Millisecond)
)

// backlog recognises the lines that piled up while this machine was busy. Their
// times are lost, and as a burst they would look injected.
type backlog struct {
	draining bool
	last     int64
}

// stale reports whether the lines of one read are such a pile.
func (b *backlog) stale(lines int, arrival int64) bool {
	pause := arrival - b.last
	b.draining = lines > mostAtOnce && (pause > stall || b.draining && pause < backToBack)
	b.last = arrival
	return b.draining
}
