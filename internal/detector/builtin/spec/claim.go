package spec

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A table with fewer names than this only marks special values.
	minLabels = 2
	// A table looks full if it has fullLabels names, for at least one in fullShare of the field's values.
	fullLabels, fullShare = 3, 4
)

// claim is what a DBC says of the raw values of one signal.
type claim struct {
	*catalog.DefinedSignal
	definition *catalog.Definition
	place      int // among the definition's signals
	// hasRange and hasTable tell which of the two rule out some value.
	hasRange, hasTable bool
	low, high          float64
	// listed has the table's values in order, and placeholders those that learning saw outside the range.
	listed, placeholders []float64
	// confirmed tells that learning saw the claim kept.
	confirmed bool
}

// claimsOf returns the claims of a message that some frame could break.
func claimsOf(d *catalog.Definition) (claims []claim) {
	for i := range d.Signals {
		s := &d.Signals[i]
		c := claim{DefinedSignal: s, definition: d, place: i}
		least, most := s.Limits()
		if s.Low < s.High && s.Factor != 0 {
			a, b := (s.Low-s.Offset)/s.Factor, (s.High-s.Offset)/s.Factor
			c.low, c.high = min(a, b), max(a, b)
			if !s.Float { // a DBC rounds its limits
				c.low, c.high = math.Floor(c.low+0.5), math.Ceil(c.high-0.5)
			}
			c.hasRange = s.Float || c.low > least || c.high < most && !d.Unavailable(&s.Signal, c.high+1)
		}
		for raw := range s.Labels {
			c.listed = append(c.listed, float64(raw))
		}
		slices.Sort(c.listed)
		c.hasTable = isEnumeration(s) && float64(len(c.listed)) <= most-least
		if c.hasRange || c.hasTable {
			claims = append(claims, c)
		}
	}
	return claims
}

// isEnumeration tells a state from a quantity whose table names a few special values.
func isEnumeration(s *catalog.DefinedSignal) bool {
	if len(s.Labels) < minLabels || s.Float || s.Factor != 1 || s.Offset != 0 || s.Bits > 8 {
		return false
	}
	inRange := 0
	for raw := range s.Labels {
		if s.Low == s.High || s.Low <= float64(raw) && float64(raw) <= s.High {
			inRange++
		}
	}
	return inRange >= minLabels
}

// beyondFullTable reports whether a value is above all of a table that looks
// full. A gap within a table is more often a value that its author never met.
func (c *claim) beyondFullTable(raw float64) bool {
	return len(c.listed) >= fullLabels && fullShare*len(c.listed) >= 1<<c.Bits && raw > c.listed[len(c.listed)-1]
}

// breach is the way in which a value breaks a claim.
type breach uint8

const (
	allowed breach = iota
	// unavailable is no value at all, and so neither keeps a claim nor breaks it.
	unavailable
	outOfRange
	notInTable
)

func (c *claim) breach(raw float64) breach {
	inRange := !c.hasRange || c.low <= raw && raw <= c.high
	if inRange && !c.hasTable {
		return allowed
	}
	switch _, listed := slices.BinarySearch(c.listed, raw); {
	case listed:
		return allowed
	case c.definition.Unavailable(&c.Signal, raw) || slices.Contains(c.placeholders, raw):
		return unavailable
	case inRange:
		return notInTable
	}
	return outOfRange
}

// claims returns the claims of each definition, less what learning contradicted.
func (m *Model) claims(cat *catalog.Catalog) [][]claim {
	seen := m.seen()
	all := make([][]claim, len(cat.Definitions))
	for i := range all {
		d := &cat.Definitions[i]
		for _, c := range claimsOf(d) {
			s := seen[keyOf(d, c.DefinedSignal)]
			c.confirmed, c.placeholders = s.Kept, s.Outside
			c.hasRange = c.hasRange && !s.refutesRange()
			c.hasTable = c.hasTable && len(s.Unlisted) == 0
			if c.hasRange || c.hasTable {
				all[i] = append(all[i], c)
			}
		}
	}
	return all
}

func (s *seenSignal) refutesRange() bool {
	return len(s.Outside) > maxPlaceholders || len(s.Outside) > 0 && !s.Kept
}
