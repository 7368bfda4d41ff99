package sagong

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// maxWaiting holds four seconds of a signal that is sent every millisecond.
	maxWaiting = 4096
	// maxSlowGap is the longest silence of the slower signal that is bridged.
	maxSlowGap = int64(3 * time.Second)
	// rateSpan is how long an odometer's counts are gathered for one rate. From
	// frame to frame it would show only whether a pulse happened to fall between them.
	rateSpan = int64(500 * time.Millisecond)
)

type point struct {
	time  int64
	value float64
}

// aligner gives each sample of the faster signal the slower one's value at that
// time. It interpolates, so a sample waits for the slower signal's next.
type aligner struct {
	// capacity is where an odometer wraps, and 0 for another signal.
	capacity    float64
	waiting     []point // a ring
	first, size int
	// before and after are the slower signal's latest two points, and count an odometer's latest reading.
	before, after, count point
	points, counts       int
}

func newAligner(cat *catalog.Catalog, p *Pair) aligner {
	a := aligner{waiting: make([]point, maxWaiting)}
	if p.Odometer {
		a.capacity = math.Ldexp(1, cat.Signals[p.Slow].Bits)
	}
	return a
}

func (a *aligner) reset() { *a = aligner{capacity: a.capacity, waiting: a.waiting} }

func (a *aligner) fast(p point) {
	if a.size == len(a.waiting) {
		a.first, a.size = (a.first+1)%len(a.waiting), a.size-1
	}
	a.waiting[(a.first+a.size)%len(a.waiting)] = p
	a.size++
}

func (a *aligner) slow(p point) {
	if a.capacity > 0 {
		span := p.time - a.count.time
		if a.counts > 0 && span < rateSpan {
			return
		}
		reading := p
		p = point{p.time - span/2, advance(a.count.value, p.value, a.capacity) / time.Duration(span).Seconds()}
		a.count = reading
		a.counts++
		if a.counts == 1 {
			return
		}
	}
	a.before, a.after = a.after, p
	a.points++
}

// advance returns how far a count went that wraps at capacity.
func advance(from, to, capacity float64) float64 {
	if to < from {
		return to - from + capacity
	}
	return to - from
}

// next returns a sample of both signals, as long as there is one.
func (a *aligner) next() (sample [2]float64, time int64, ok bool) {
	for a.size > 0 && a.points > 0 && a.waiting[a.first].time <= a.after.time {
		p := a.waiting[a.first]
		a.first, a.size = (a.first+1)%len(a.waiting), a.size-1
		switch gap := a.after.time - a.before.time; {
		case p.time == a.after.time:
			return [2]float64{p.value, a.after.value}, p.time, true
		case a.points > 1 && p.time >= a.before.time && gap <= maxSlowGap:
			share := float64(p.time-a.before.time) / float64(gap)
			return [2]float64{p.value, a.before.value + share*(a.after.value-a.before.value)}, p.time, true
		}
	}
	return sample, 0, false
}

// Samples returns a pair's samples in one drive as the detector has them: the
// faster signal's value, then the slower one's.
func (p *Pair) Samples(cat *catalog.Catalog, drive *trainset.Drive) (samples [][2]float64) {
	a, fast := newAligner(cat, p), points(cat, drive, p.Fast)
	for _, slow := range points(cat, drive, p.Slow) {
		for ; len(fast) > 0 && fast[0].time <= slow.time; fast = fast[1:] {
			a.fast(fast[0])
		}
		a.slow(slow)
		for sample, _, ok := a.next(); ok; sample, _, ok = a.next() {
			samples = append(samples, sample)
		}
	}
	return samples
}

func points(cat *catalog.Catalog, drive *trainset.Drive, index int) []point {
	s := &cat.Signals[index]
	reader, track := signal.NewReader(&s.Signal), &drive.Tracks[s.Message]
	all := make([]point, 0, track.Len())
	for i, time := range track.Times {
		if value, ok := reader.Read(track.Payload(i)); ok {
			all = append(all, point{time, value})
		}
	}
	return all
}
