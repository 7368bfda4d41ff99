package relation

import (
	"math"
	"slices"
)

// A sensor may miss a crawl for this many samples: 4 s.
const crawlSamples = 80

// At full lock, the wheels of a car differ from its speed by up to this share.
const corneringShare = 0.3

// cornering returns the share by which any two speeds may differ now. In a turn,
// wheels part to both sides of the middle one, which learning may have lacked. A lie goes to one side.
func (w *watcher) cornering(k *check) float64 {
	w.speeds = w.speeds[:0]
	for _, s := range w.scene.Catalog.Speeds {
		if value := math.Abs(w.scene.Values[s.Signal]-s.Rest) / s.Walking; value > 0 {
			w.speeds = append(w.speeds, value)
		}
		if value := math.Abs(w.axleSpeed(k, s.Signal)-s.Rest) / s.Walking; value > 0 {
			w.speeds = append(w.speeds, value)
		}
	}
	if len(w.speeds) < 3 {
		return 0
	}
	slices.Sort(w.speeds)
	n := len(w.speeds)
	middle := (w.speeds[n/2] + w.speeds[(n-1)/2]) / 2
	// The middle one need not lie halfway between the wheels.
	const lopsided = 10
	const tyres = 0.015 // by which they differ anyway
	both := min(w.speeds[n-1]/middle-1, 1-w.speeds[0]/middle) - tyres
	return min(2*corneringShare, lopsided*max(0, both))
}

// axleSpeed returns what the other side of a check says of a speed, or NaN if the
// speed is not in it. That may be a motor, which turns with the mean of its wheels.
func (w *watcher) axleSpeed(k *check, speed int) float64 {
	t, lead := &w.targets[k.target], k.Terms[0]
	switch {
	case t.Signal == speed && !t.checks[0].Inner:
		return t.checks[0].at(&w.ring, w.now)
	case w.targets[lead.Column].Signal == speed && len(k.Terms) == 1 && !w.scene.Catalog.MayBeSpeed(t.Signal):
		return (w.ring.at(k.target, w.now) - k.Constant) / lead.Weight
	}
	return math.NaN()
}

// restsOnRollers reports whether a wheel has come to a stand while another in its message turns, as on rollers or stands.
// That stops a whole axle. One speed alone reads zero only for a while, at a crawl.
func (w *watcher) restsOnRollers(v *failure) bool {
	t := &w.targets[v.culprit]
	if w.scene.Values[t.Signal] != 0 || w.jumpOdds(v.culprit, -max(v.expected, t.Span()/4)) > maxOdds/3 {
		return false
	}
	turning, standing := 0, 0
	for _, s := range w.scene.Catalog.Speeds {
		switch value := w.scene.Values[s.Signal]; {
		case value <= s.Rest && s.Signal != t.Signal:
			standing++
		case value > s.Walking && w.scene.Catalog.Signals[s.Signal].Message == t.message:
			turning++
		}
	}
	return turning > 0 && (standing > 0 || v.samples < crawlSamples)
}
