package physical

import (
	"math"
	"strings"

	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Why a signal is not guarded, and the driving that would help.
const (
	TooStill  = "it moved too little"
	TooSeldom = "it comes too seldom"
	Exercise  = "speeding up, slowing down and turning a few more times"
)

// Value writes a raw value as the physical one, with its unit.
func Value(s *catalog.Signal, raw float64) string { return withUnit(s, s.Physical(held(s, raw))) }

// Amount writes a difference of raw values as a physical one, with its unit.
func Amount(s *catalog.Signal, raw float64) string {
	return withUnit(s, math.Abs(held(s, raw)*s.Factor))
}

// held rounds a raw value to one that the field could hold.
func held(s *catalog.Signal, raw float64) float64 {
	if s.Float {
		return raw
	}
	return math.Round(raw)
}

func withUnit(s *catalog.Signal, v float64) string {
	return strings.TrimSpace(words.Number(v) + " " + s.Unit)
}
