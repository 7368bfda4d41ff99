package discover

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// minLevels is more values than a gear lever or a wiper switch has.
const minLevels = 8

// motion is how a field moved in a sample of steps.
type motion struct {
	levels    int // different values
	low, high float64
	changes   int
	// gentle counts the changes that are small beside the range, wrapping around or not.
	gentle int
	// rises counts the changes upwards, and units those by one, wrapping around or not.
	rises, units int
	// wraps counts the changes by more than half the field's capacity, and rollovers the gentle ones.
	wraps, rollovers int
	// negatives counts the levels below zero, and crossings the modest changes of sign.
	negatives, crossings int
}

func (t *traffic) motion(field signal.Field, steps []int) motion {
	var values []int64
	for _, i := range steps {
		if from, to := field.Int(t.row(i-1)), field.Int(t.row(i)); from != to {
			values = append(values, from, to)
		}
	}
	if len(values) == 0 {
		return motion{}
	}
	m := motion{changes: len(values) / 2, low: float64(slices.Min(values)), high: float64(slices.Max(values))}
	capacity := math.Ldexp(1, field.Bits)
	for pair := range slices.Chunk(values, 2) {
		change := float64(pair[1]) - float64(pair[0])
		wraps := math.Abs(change) > capacity/2
		if wraps {
			m.wraps++
			change -= math.Copysign(capacity, change)
		}
		gentle := math.Abs(change) <= max(1, (m.high-m.low)/8)
		m.gentle += oneIf(gentle)
		m.rollovers += oneIf(gentle && wraps)
		m.crossings += oneIf(pair[0]^pair[1] < 0 && math.Abs(change) <= max(2, (m.high-m.low)/4))
		m.rises += oneIf(change > 0)
		m.units += oneIf(math.Abs(change) == 1)
	}
	slices.Sort(values)
	values = slices.Compact(values)
	m.levels = len(values)
	m.negatives, _ = slices.BinarySearch(values, 0)
	return m
}

// isSigned reports whether the field passes through zero rather than through
// the middle of its unsigned range.
func (t *traffic) isSigned(field signal.Field, steps []int) bool {
	unsigned := t.motion(field, steps)
	field.Signed = true
	signed := t.motion(field, steps)
	// One or two values just under all ones are marks for "error" and "not available".
	negative := signed.negatives > 2 || signed.negatives > 0 && signed.low > -3 && signed.high < minLevels
	// A sign does nothing for a value that leaps from zero to the top of its range, or goes round and round.
	smooth := unsigned.wraps > 2*signed.wraps && 4*signed.crossings >= unsigned.wraps && !signed.circles(field) && signed.rises < signed.changes
	return field.Bits >= 3 && signed.levels >= minLevels/2 && negative && smooth
}

// circles reports whether the field fills its range and wraps around.
func (m motion) circles(field signal.Field) bool {
	return m.rollovers > 0 && m.high-m.low > 0.9*math.Ldexp(1, field.Bits)
}

// kindOf tells what a field is that follows no counter's or checksum's rule.
func (t *traffic) kindOf(field signal.Field, m motion) signal.Kind {
	switch {
	case !t.moved.Overlaps(field.Mask()):
		return signal.KindConstant
	case field.Bits > 1 && m.changes >= minLevels && 10*m.units >= 9*m.changes && 10*m.rises >= 9*m.changes && t.ticks(field):
		return signal.KindCounter
	case t.isNoise(field, m):
		return signal.KindChecksum
	case m.levels >= minLevels && 3*m.gentle >= m.changes, m.levels >= 4*minLevels:
		return signal.KindPhysical
	case field.Bits > 3 && 2*m.gentle > m.changes && (m.levels >= minLevels/2 || m.wraps == 0):
		// A step from 63 to 64 shows a number, however few its values.
		return signal.KindPhysical
	default:
		return signal.KindState
	}
}

// ticks reports whether the field changes at a steady pace, as a clock does and
// an odometer does not.
func (t *traffic) ticks(field signal.Field) bool {
	var dwells []int64
	mask, since := field.Mask(), int64(math.MinInt64)
	for i := range t.len() {
		if !t.follows[i] {
			since = math.MinInt64
		} else if t.flipsAny(i, &mask) {
			if since != math.MinInt64 {
				dwells = append(dwells, t.times[i]-since)
			}
			since = t.times[i]
		}
	}
	if len(dwells) < minLevels/2 {
		return false
	}
	slices.Sort(dwells)
	short, long := dwells[len(dwells)/10], dwells[len(dwells)*9/10]
	// A tick is seen up to a frame late. And a clock never rests, as a vehicle does.
	steps := t.runs(runLength)
	frame := t.times[steps[len(steps)/2]] - t.times[steps[len(steps)/2]-1]
	return long-short <= short/8+frame*3/2 && float64(len(dwells)+2)*float64(long) >= 0.8*float64(t.duration())
}

func (t *traffic) flipsAny(i int, mask *signal.Mask) bool {
	for w := range t.words() {
		if t.flipped(i, w)&mask[w] != 0 {
			return true
		}
	}
	return false
}

func (t *traffic) duration() (total int64) {
	for i, follows := range t.follows {
		if follows {
			total += t.times[i] - t.times[i-1]
		}
	}
	return total
}

// isNoise reports whether even the field's top bit flips like a coin.
func (t *traffic) isNoise(field signal.Field, m motion) bool {
	top, bottom := t.flips[field.Bit(field.Bits-1)], t.flips[field.Bit(0)]
	return field.Bits >= 4 && m.levels >= minLevels && 2*m.gentle < m.changes && 8*m.wraps > m.changes && 4*top > t.len() && 2*top > bottom
}

// classify gives a field its sign and kind.
func (t *traffic) classify(field signal.Field, steps []int) (signal.Signal, motion) {
	field.Signed = t.isSigned(field, steps)
	m := t.motion(field, steps)
	s := signal.Signal{Field: field, Kind: t.kindOf(field, m)}
	s.Signed = s.Signed && s.Kind == signal.KindPhysical
	return s, m
}
