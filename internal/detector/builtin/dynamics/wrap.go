package dynamics

import (
	"math"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// A value may wrap from within this share of its range.
const wrapShare = 0.15

// modulus returns where a value comes back at the other end. A count may use only part of its field.
func (h *habit) modulus(s *catalog.Signal) float64 {
	if h.Counts() {
		return h.Modulus()
	}
	return math.Exp2(float64(s.Bits))
}

// change returns how far a value moved. One that passes the end of its field comes back
// at the other, as a count does, or a value below zero that was taken for unsigned.
func (m *motion) change(from, to float64) float64 {
	change := to - from
	if rest := m.modulus - math.Abs(change); m.wraps && rest >= 0 && rest <= wrapShare*m.habit.Span() {
		return change - math.Copysign(m.modulus, change)
	}
	return change
}
