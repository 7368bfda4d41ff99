package catalog

import (
	"math"
	"regexp"
)

// Placeholder knows the values by which an ECU says "not available" or "error".
type Placeholder struct{ top, bottom float64 }

// Placeholder takes the two greatest values of a field for placeholders, and the least of a signed one.
func (s *Signal) Placeholder() Placeholder {
	low, high := s.Limits()
	switch {
	case s.Float || s.Bits < 8:
		return Placeholder{math.Inf(1), math.Inf(-1)}
	case s.Signed:
		return Placeholder{high - 1, low}
	default:
		return Placeholder{high - 1, math.Inf(-1)}
	}
}

// Is reports whether raw is a placeholder.
func (p Placeholder) Is(raw float64) bool { return raw >= p.top || raw <= p.bottom }

var (
	speedUnit = regexp.MustCompile(`(?i)^(km/?h|kph|mph)$`)
	speedName = regexp.MustCompile(`(?i)veh|wheel|whl|axle`)
	// A limit, a set speed or a difference has the unit too.
	otherSpeedName = regexp.MustCompile(`(?i)set|limit|max|target|rel|diff|lead`)
)

// IsRoadSpeed reports whether the signal's name and unit make it the speed of the vehicle or a wheel.
func (s *Signal) IsRoadSpeed() bool {
	return speedUnit.MatchString(s.Unit) && speedName.MatchString(s.Name) && !otherSpeedName.MatchString(s.Name)
}
