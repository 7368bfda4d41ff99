package catalog

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Speed is a signal that tells whether the vehicle moves.
type Speed struct {
	Signal int `json:"signal"`
	// Rest is its raw value at a standstill, and Walking how far from that it is once the vehicle moves.
	Rest    float64 `json:"rest"`
	Walking float64 `json:"walking"`
}

const (
	// Signals are compared at this step, on at most speedSamples of them.
	speedInterval = int64(250 * time.Millisecond)
	speedSamples  = 4000
	// No vehicle gains or loses more than this share of its speeds in one step. Pedals and engines do,
	// and so does a vehicle that only crawled in learning, by up to crawlFactor times as much.
	maxSpeedStep, crawlFactor = 0.1, 3
	// A speed has many more values than this, and a temperature has not.
	minSpeedLevels = 20
	// Wheel speeds agree this well.
	speedCorrelation = 0.995
	// Signals that read alike to wheelShare may agree less, as wheels do at a steady speed.
	wheelShare, wheelCorrelation = 0.1, 0.95
	minWheelBits                 = 10
	// maxCandidates bounds the search, whose cost grows with its square.
	maxCandidates = 128
	// walkingShare of the highest speed in learning counts as moving, and walkingKmh where the unit is known.
	walkingShare = 0.05
	walkingKmh   = 3
	maxSpeeds    = 16
)

// SureSpeeds is how many signals must agree to be the speed for sure. One or two that merely moved like it for a while may be anything.
const SureSpeeds = 3

// IsSpeed reports whether a signal is surely the vehicle's speed.
func (c *Catalog) IsSpeed(signal int) bool {
	sure := len(c.Speeds) >= SureSpeeds || c.StartsAndStops > SureSpeeds || c.Signals[signal].IsRoadSpeed()
	return sure && c.MayBeSpeed(signal)
}

// KnowsSpeed reports whether the speeds are surely the vehicle's.
func (c *Catalog) KnowsSpeed() bool { return len(c.Speeds) > 0 && c.IsSpeed(c.Speeds[0].Signal) }

// AddSpeed takes a signal that rests at zero for a speed, given its highest value.
func (c *Catalog) AddSpeed(signal int, highest float64) {
	if len(c.Speeds) < maxSpeeds {
		c.Speeds = append(c.Speeds, Speed{Signal: signal, Walking: walkingShare * highest})
	}
}

// MayBeSpeed reports whether a signal is among the speeds.
func (c *Catalog) MayBeSpeed(signal int) bool {
	return slices.ContainsFunc(c.Speeds, func(s Speed) bool { return s.Signal == signal })
}

// speedCandidate is a signal that moves as smoothly as a vehicle.
type speedCandidate struct {
	Speed
	values []float64
	// rests tells that it stood at zero, or at its least value, and moved on.
	rests bool
	// smooth tells that it went both ways, and never faster than maxSpeedStep.
	smooth bool
	// haste is the share of its range that it typically moves in a step, with the long steps weighing most.
	haste float64
}

// findSpeeds looks for the vehicle's speed, unless it is known already, and counts the starts and stops.
func (c *Catalog) findSpeeds(drives []*trainset.Drive) {
	c.SpeedsSought = !c.Synthetic
	if len(c.Speeds) == 0 {
		c.Speeds = c.speedsByUnit()
	}
	if len(c.Speeds) == 0 {
		c.Speeds = c.speedsByShape(drives)
	}
	var changes []int
	for _, s := range c.Speeds {
		changes = append(changes, s.startsAndStops(&c.Signals[s.Signal], drives))
	}
	if len(changes) > 0 {
		slices.Sort(changes)
		c.StartsAndStops += changes[len(changes)/2]
	}
}

// startsAndStops counts how often a speed went from rest to well under way, or back.
func (s Speed) startsAndStops(of *Signal, drives []*trainset.Drive) (changes int) {
	const wellUnderWay = 4 // times walking
	state := 0
	for _, value := range sample(of, drives, math.MaxInt) {
		next := state
		if speed := math.Abs(value - s.Rest); speed < s.Walking/2 {
			next = -1
		} else if speed > wellUnderWay*s.Walking {
			next = 1
		}
		if next*state < 0 {
			changes++
		}
		state = next
	}
	return changes
}

// speedsByShape returns the family of signals that are copies of each other and looks most like the vehicle's speed.
func (c *Catalog) speedsByShape(drives []*trainset.Drive) (speeds []Speed) {
	var candidates []speedCandidate
	for i := range c.Signals {
		if candidate, ok := c.speedCandidate(i, drives); ok && len(candidates) < maxCandidates {
			candidates = append(candidates, candidate)
		}
	}
	// An engine that stalls comes to rest as well, but it is the quicker of the two.
	slices.SortStableFunc(candidates, func(a, b speedCandidate) int { return cmp.Compare(a.haste, b.haste) })
	best := 0
	for i := range candidates {
		if family, weight := c.familyOf(&candidates[i], candidates); weight > best {
			speeds, best = family, weight
		}
	}
	slices.SortFunc(speeds, func(a, b Speed) int { return a.Signal - b.Signal })
	return speeds
}

// familyOf returns the copies of a signal, and a weight that is 0 unless they could be the speed.
// The signs are wheels that read nearly alike, and coming smoothly to rest at zero.
func (c *Catalog) familyOf(leader *speedCandidate, candidates []speedCandidate) (family []Speed, weight int) {
	const allWheels = 4
	wheels, beside := 0, 0
	for i := range candidates {
		other := &candidates[i]
		alike, correlation := compareSpeeds(leader.values, other.values)
		if len(family) == maxSpeeds || correlation < speedCorrelation && (!alike || correlation < wheelCorrelation) {
			continue
		}
		family = append(family, other.Speed)
		if alike && c.Signals[other.Signal].Bits >= minWheelBits {
			wheels++
			if other != leader && c.Signals[other.Signal].Message == c.Signals[leader.Signal].Message && correlation < 1 {
				beside++
			}
		}
	}
	switch {
	case beside > 0 && wheels >= allWheels:
		return family, 2*maxSpeeds + len(family)
	case leader.rests && leader.smooth:
		return family, maxSpeeds + len(family)
	case leader.rests && beside > 0: // so do a demand for fuel and the amount injected
		return family, len(family)
	}
	return nil, 0
}

// speedsByUnit returns the signals that a DBC or a standard calls a speed over ground.
func (c *Catalog) speedsByUnit() (speeds []Speed) {
	for i := range c.Signals {
		if s := &c.Signals[i]; s.IsRoadSpeed() && s.Factor > 0 && len(speeds) < maxSpeeds {
			speeds = append(speeds, Speed{Signal: i, Rest: -s.Offset / s.Factor, Walking: walkingKmh / s.Factor})
		}
	}
	return speeds
}

func (c *Catalog) speedCandidate(index int, drives []*trainset.Drive) (speedCandidate, bool) {
	s := &c.Signals[index]
	if m := &c.Messages[s.Message]; s.Kind != signal.KindPhysical || m.Period == 0 || m.Period > speedInterval {
		return speedCandidate{}, false
	}
	values := sample(s, drives, speedSamples)
	known := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	slices.Sort(known)
	if len(slices.Compact(slices.Clone(known))) < minSpeedLevels || known[0] < 0 {
		return speedCandidate{}, false
	}
	low, high := known[0], known[len(known)-1]
	var leaps, bounds, rises, falls, resting, squares, travel float64
	for i := 1; i < len(values); i++ {
		step := (values[i] - values[i-1]) / (high - low)
		if !math.IsNaN(step) {
			squares += step * step
			travel += math.Abs(step)
		}
		switch {
		case math.Abs(step) > crawlFactor*maxSpeedStep:
			leaps++
		case math.Abs(step) > maxSpeedStep:
			bounds++
		case step > 0:
			rises += step
		case step < 0:
			falls -= step
		case values[i] == low:
			resting++
		}
	}
	// One sample in a hundred may be a glitch, and a count only ever goes one way.
	if 100*leaps > float64(len(known)) {
		return speedCandidate{}, false
	}
	candidate := speedCandidate{Speed: Speed{Signal: index}, values: values, haste: squares / travel}
	candidate.smooth = 100*(leaps+bounds) <= float64(len(known)) && min(rises, falls) >= maxSpeedStep
	if resting*float64(speedInterval) >= float64(time.Second) {
		candidate.Rest = low
		candidate.rests = low == 0
	}
	candidate.Walking = walkingShare * (high - candidate.Rest)
	return candidate, true
}

// sample reads a signal at regular times. It is NaN where it has no valid value, and between drives.
func sample(s *Signal, drives []*trainset.Drive, most int) []float64 {
	var values []float64
	reader, placeholder := signal.NewReader(&s.Signal), s.Placeholder()
	for _, drive := range drives {
		track, next := &drive.Tracks[s.Message], 0
		for now := drive.Start; now < drive.End && len(values) < most; now += speedInterval {
			skipped, _ := slices.BinarySearch(track.Times[next:], now)
			next += skipped
			value := math.NaN()
			if next < track.Len() && track.Times[next] < now+speedInterval {
				if raw, ok := reader.Read(track.Payload(next)); ok && !placeholder.Is(raw) {
					value = raw
				}
			}
			values = append(values, value)
		}
		values = append(values, math.NaN())
	}
	return values
}

// compareSpeeds takes the samples in which both are known. They are alike if they differ by no more than wheels do on average.
func compareSpeeds(a, b []float64) (alike bool, correlation float64) {
	var n, sumA, sumB, aa, bb, ab, apart float64
	for i, x := range a {
		if y := b[i]; !math.IsNaN(x + y) {
			n++
			sumA += x
			sumB += y
			aa += x * x
			bb += y * y
			ab += x * y
			apart += math.Abs(x - y)
		}
	}
	variances := (aa - sumA*sumA/n) * (bb - sumB*sumB/n)
	if n < minSpeedLevels || !(variances > 0) {
		return false, 0
	}
	if apart == 0 {
		return true, 1
	}
	return apart < wheelShare*sumA, (ab - sumA*sumB/n) / math.Sqrt(variances)
}
