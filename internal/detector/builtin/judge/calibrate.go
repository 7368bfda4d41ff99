// Package judge is the one way from evidence to an alert in the default set.
//
// A check measures how far traffic departs from a habit of the vehicle. Its
// [Curve] turns the worst that learning saw, and how much learning there was,
// into a limit. A [Run] asks that the departure persists. The test for a common
// cause is state.Events. Less learning only ever widens a limit.
package judge

import "math"

// Curve calibrates one kind of check. It holds for all vehicles: minutes of one
// cannot show how far an honest bus goes past its own worst, but many can.
type Curve struct {
	// Least is how many trials it takes for a habit to say anything, and Enough to make it firm.
	Least, Enough float64
	// Margin is how many times the worst of those an honest vehicle may do later.
	Margin float64
}

// Limit returns the departure that is evidence of an attack, or infinity if there
// were too few trials. floor is what no vehicle is held to. The limit widens as
// a standard error does, with the root of the trials that are lacking.
func (c Curve) Limit(worst, floor, trials float64) float64 {
	if !c.Usable(trials) {
		return math.Inf(1)
	}
	return (c.Margin*worst + floor) * math.Sqrt(max(1, c.Enough/trials))
}

// Usable reports whether a habit says anything after so many trials.
func (c Curve) Usable(trials float64) bool { return trials >= c.Least }

// Thin reports whether a habit rests on little learning.
func (c Curve) Thin(trials float64) bool { return trials < c.Enough }
