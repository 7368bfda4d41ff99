package slcan

import "time"

const (
	// stampRange is where the adapter's milliseconds wrap.
	stampRange = 60_000
	// mostDrift is one part in this many, far more than between two crystals.
	mostDrift = 2000
	// mostLatency is more than USB adds. Frames that seem later for all of
	// resetAfter show that the adapter's clock was reset, or counts in another way.
	mostLatency = int64(50 * time.Millisecond)
	resetAfter  = int64(500 * time.Millisecond)
	// After a silence of wrapDoubt the stamps may have wrapped unseen.
	wrapDoubt = int64(30 * time.Second)
)

// stampClock puts the adapter's stamps on a steady clock of ours. USB delivers
// frames in bunches, so the stamps have the rhythm and the arrivals only the date.
type stampClock struct {
	started bool
	stamp   int
	time    int64
	// arrival is that of the latest frame, and punctual that of the latest one that was not late.
	arrival, punctual int64
}

// place returns the time of a frame, which is never after its arrival. A stale
// frame is known to be late, and so says nothing about the adapter's clock.
func (c *stampClock) place(stamp int, arrival int64, stale bool) int64 {
	if stamp == noStamp {
		return arrival
	}
	elapsed := int64((stamp-c.stamp+stampRange)%stampRange) * int64(time.Millisecond)
	// Running a little fast, and being pulled back by each frame that arrives
	// without delay, follows an adapter whose clock errs either way.
	c.time += elapsed + elapsed/mostDrift
	if stale || arrival-c.arrival > resetAfter {
		c.punctual = arrival
	}
	if !c.started || c.time > arrival || arrival-c.punctual > resetAfter || !stale && arrival-c.arrival > wrapDoubt {
		c.time = arrival
	}
	if arrival-c.time <= mostLatency {
		c.punctual = arrival
	}
	c.started, c.stamp, c.arrival = true, stamp, arrival
	return c.time
}

const (
	// After a pause of stall, more than mostAtOnce lines cannot have just crossed the bus.
	stall      = int64(50 * time.Millisecond)
	mostAtOnce = 16
	// Reads this close together are still emptying a buffer.
	backToBack = int64(2 * time.Millisecond)
)

// backlog recognises the lines that piled up while this machine was busy. Without
// stamps their times are lost, and as a burst they would look injected.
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
