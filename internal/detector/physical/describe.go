package physical

import (
	"math"
	"strings"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/words"
)

// TooStill is why a signal that was not exercised is not guarded.
const TooStill = "it moved too little, or comes too seldom"

// Value writes a raw value as the physical one, with its unit.
func Value(s *catalog.Signal, raw float64) string { return withUnit(s, s.Physical(raw)) }

// Amount writes a difference of raw values as a physical one, with its unit.
func Amount(s *catalog.Signal, raw float64) string { return withUnit(s, math.Abs(raw*s.Factor)) }

func withUnit(s *catalog.Signal, v float64) string {
	if s.Factor == 1 && !s.Float && math.Abs(v) >= 1 {
		v = math.Round(v) // a field of whole numbers has no decimals to speak of
	}
	return strings.TrimSpace(words.Number(v) + " " + s.Unit)
}
