package discover

import (
	"math"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	maxFieldBits = 32
	// Prices are in bits, like the cost of the steps. fieldPrice is about what it
	// takes to say where a field is.
	fieldPrice = 4
	// alignedBonus settles what the steps leave open in favour of whole bytes.
	alignedBonus = 2
	// changePrice is paid by a field each time that it changes. It outweighs the
	// fraction of a bit by which a value's noisy low bits may seem cheaper alone.
	changePrice = 0.4
	// orderPrice is that of changing byte order within a message, which few senders do.
	orderPrice = 24
)

// partition cuts the moving bits into the fields whose steps take the fewest
// bits to write down. A field cut in two pays for each carry twice over; two
// fields taken as one pay for all the low one's bits when the high one moves.
// It also tells the byte order at each byte, bigEndian being the guess.
func partition(t *traffic, moving signal.Mask, steps []int, bigEndian bool) (fields []signal.Field, orders []bool) {
	// Both orders walk the bytes upwards, little-endian from each byte's lowest
	// bit and big-endian from its highest. A place counts the bits walked.
	type route struct {
		cost      float64
		from      int
		bigEndian bool
	}
	places := 8 * t.width
	costs := [2][][]float64{t.fieldCosts(moving, steps, false), t.fieldCosts(moving, steps, true)}
	best := make([][2]route, places+1)
	best[0][oneIf(!bigEndian)].cost = 1
	for place := 1; place <= places; place++ {
		for order, big := range []bool{false, true} {
			here := route{math.Inf(1), place - 1, big}
			if !moving.Has((place - 1) ^ (7 * order)) {
				here.cost = best[place-1][order].cost
			}
			for width := 1; width <= min(place, maxFieldBits); width++ {
				if widths := costs[order][lowBit(place-width, place, big)]; width <= len(widths) {
					if cost := best[place-width][order].cost + widths[width-1]; cost < here.cost {
						here = route{cost, place - width, big}
					}
				}
			}
			best[place][order] = here
		}
		for order := 0; order < 2 && place%8 == 0; order++ {
			if other := best[place][1-order]; other.cost+orderPrice < best[place][order].cost {
				other.cost += orderPrice
				best[place][order] = other
			}
		}
	}
	orders = make([]bool, t.width)
	order := oneIf(best[places][1].cost < best[places][0].cost)
	for place := places; place > 0; {
		r := best[place][order]
		if low := lowBit(r.from, place, r.bigEndian); moving.Has(low) {
			fields = append(fields, fieldFrom(low, place-r.from, r.bigEndian))
		}
		for at := r.from / 8; at <= (place-1)/8; at++ {
			orders[at] = r.bigEndian
		}
		place, order = r.from, oneIf(r.bigEndian)
	}
	slices.Reverse(fields)
	return fields, orders
}

// lowBit returns the least significant bit of the field between two places.
func lowBit(from, to int, bigEndian bool) int {
	if bigEndian {
		return (to - 1) ^ 7
	}
	return from
}

// fieldCosts returns the cost of each field of moving bits, by lowest bit and
// width less one. A field is written down by its steps or, if it moves at a
// steady pace as a pulse count does, by the changes of its steps.
func (t *traffic) fieldCosts(moving signal.Mask, steps []int, bigEndian bool) [][]float64 {
	costs := make([][]float64, 8*t.width)
	var changes, bends []uint32
	// windows has what lies at and above one byte, in the three frames up to each step's end.
	windows, windowAt := make([][3]uint64, len(steps)), -1
	for low := range costs {
		widest := t.reach(low, bigEndian, &moving, maxFieldBits)
		if widest == 0 {
			continue
		}
		if windowAt != low/8 {
			windowAt = low / 8
			for n, i := range steps {
				for k, frame := range [3]int{i - 1 - oneIf(t.follows[i-1]), i - 1, i} {
					windows[n][k] = window(t.row(frame), windowAt, bigEndian)
				}
			}
		}
		changes, bends = changes[:0], bends[:0]
		for _, w := range windows {
			earlier, change := uint32(w[1]>>(low%8)-w[0]>>(low%8)), uint32(w[2]>>(low%8)-w[1]>>(low%8))
			if change<<(32-widest) != 0 {
				changes = append(changes, change)
			}
			if (change-earlier)<<(32-widest) != 0 {
				bends = append(bends, change-earlier)
			}
		}
		for width := 1; width <= widest; width++ {
			cost := stepCost(changes, len(steps), width)
			if width > 2 {
				cost = min(cost, stepCost(bends, len(steps), width))
			}
			costs[low] = append(costs[low], cost+float64(fieldPrice-alignedBonus*oneIf(low%8 == 0)))
		}
	}
	return costs
}

// window returns the bytes that a field beginning in the given byte can reach, as a number.
func window(row []byte, at int, bigEndian bool) (value uint64) {
	direction := 1 - 2*oneIf(bigEndian)
	for shift := 0; shift <= maxFieldBits && at >= 0 && at < len(row); shift, at = shift+8, at+direction {
		value |= uint64(row[at]) << shift
	}
	return value
}

// stepCost returns the bits needed for so many steps of a field, given those
// that are not zero. Each is written as its order of magnitude, in a code that
// suits the field, then its sign and its other digits. Steps wrap around, which
// makes the cost the same for signed fields and for pulse counts.
func stepCost(changes []uint32, steps, width int) float64 {
	var magnitudes [maxFieldBits + 1]int
	spare := uint(32-width) & 31
	for _, change := range changes {
		step := int32(change<<spare) >> spare
		magnitudes[bits.Len32(uint32(max(step, -step)))]++
	}
	magnitudes[0] += steps - len(changes)
	cost := changePrice * float64(steps-magnitudes[0])
	if width == 1 {
		return cost + surprise(magnitudes[0], steps) + surprise(magnitudes[1], steps)
	}
	// Half the range is one step, not an order of magnitude of its own.
	magnitudes[width-1] += magnitudes[width]
	if width <= 8 { // beyond that, one more step makes no difference
		cost += float64(magnitudes[width-1]) * (log2(1<<(width-1)+1) - float64(width-1))
	}
	for magnitude, n := range magnitudes[:width] {
		if n > 0 {
			cost += surprise(n, steps) + float64(n*magnitude)
		}
	}
	return cost
}

// surprise returns the bits that mark n of total events.
func surprise(n, total int) float64 {
	if n == 0 {
		return 0
	}
	return float64(n) * (log2(uint32(total)) - log2(uint32(n)))
}

// logarithms covers the counts in a usual sample.
var logarithms = func() (table [4096]float32) {
	for n := range table {
		table[n] = float32(math.Log2(float64(n)))
	}
	return table
}()

func log2(n uint32) float64 {
	if int64(n) < int64(len(logarithms)) {
		return float64(logarithms[n])
	}
	return math.Log2(float64(n))
}
