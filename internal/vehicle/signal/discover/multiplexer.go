package discover

import (
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	multiplexerSteps = 1024
	maxPages         = 64
	// minPageFrames is the average that pages need to show what stays put on them.
	minPageFrames = 4
)

// paging is a multiplexer and the bits whose meaning depends on it.
type paging struct {
	selector signal.Field
	paged    signal.Mask
	// dependent counts the bytes that differ between pages.
	dependent int
	// gain is the bits a frame saved by comparing it with the last of its page.
	gain float64
}

// findPaging looks among the eligible bits for a field that goes round a few
// values, such that the free bits resemble the last frame with the same value
// far more than they do the frame just before.
func findPaging(t *traffic, eligible, free signal.Mask) paging {
	steps := t.runs(multiplexerSteps)
	moving := both(eligible, t.moved)
	var best paging
	bestRank := 0
	for low := range 8 * t.shortest() {
		// A selector that does not simply count comes at the head of the payload.
		if !moving.Has(low) || free.Has(low) && low >= 16 || !t.flipsOften(low, steps) {
			continue
		}
		for width := 1; low%8+width <= 8 && eligible.Has(low+width-1); width++ {
			selector := fieldFrom(low, width, false)
			if !moving.Has(low + width - 1) {
				continue
			}
			pages := t.cycle(selector, steps)
			if pages == 0 {
				continue
			}
			// A byte that is constant on each page tells the pages apart as well as the
			// selector does. Of equals, take a counter, or the first with few pages and no spare bits.
			p, rank := t.pagedBy(selector, free, steps), pages+width+8*oneIf(free.Has(low))
			if p.gain > 1.1*best.gain || p.gain > 0.9*best.gain && rank < bestRank {
				best, bestRank = p, rank
			}
		}
	}
	return best
}

func (t *traffic) shortest() int { return slices.Index(t.hasLength[1:], true) + 1 }

// cycle returns how many values the field goes round, or 0 if it does not: a
// sender works through its pages in a fixed order, which noise does not.
func (t *traffic) cycle(field signal.Field, steps []int) (pages int) {
	var seen [256]bool
	// What last followed each value, and what last took its place.
	var next, nextOther [256]uint8
	changes, foreseen, exact := 0, 0, 0
	for _, i := range steps {
		from, to := uint8(field.Uint(t.row(i-1))), uint8(field.Uint(t.row(i)))
		if !seen[to] {
			seen[to] = true
			pages++
		}
		if from != to {
			changes++
			foreseen += oneIf(nextOther[from] == to)
			nextOther[from] = to
		}
		exact += oneIf(next[from] == to)
		next[from] = to
	}
	regular := 10*(exact+pages) >= 9*len(steps) || pages > 3 && 10*(foreseen+pages) >= 8*changes
	if !regular || pages < 2 || pages > maxPages || len(steps) < minPageFrames*pages || 5*changes < 2*len(steps) {
		return 0
	}
	return pages
}

// pagedBy tries a selector. The result is zero if little depends on it.
func (t *traffic) pagedBy(selector signal.Field, free signal.Mask, steps []int) paging {
	p := paging{selector: selector, paged: without(free, selector.Mask())}
	across, within, compared := t.compare(selector, p.paged, steps)
	saved := 0
	for at := range t.width {
		saved += across[at] - within[at]
		p.dependent += oneIf(2*within[at] < across[at] && 3*across[at] >= 2*compared)
	}
	// One dependent byte is more likely a checksum, or a second counter.
	if p.dependent < 2 || compared < minCounterSteps || saved < 2*compared {
		return paging{}
	}
	// The gain is over the same bits for every selector, so that they can be compared.
	across, within, _ = t.compare(selector, free, steps)
	for at := range t.width {
		p.gain += float64(across[at]-within[at]) / float64(compared)
	}
	return p
}

// common returns the bytes that mean the same on every page: when they change,
// they do so for all pages at once.
func (t *traffic) common(p paging) (common signal.Mask) {
	across, within, _ := t.compare(p.selector, p.paged, t.runs(t.len()))
	first, last := t.width, 0
	for at := range t.width {
		if across[at] > within[at] {
			first, last = min(first, at), at
		} else if across[at] > 0 {
			common.Add(wholeByte(at))
		}
	}
	// Resting bytes go with the pages, unless there is a common part for them to belong to.
	for at := 0; at < t.width && common != (signal.Mask{}); at++ {
		if at < first || at > last {
			common.Add(wholeByte(at))
		}
	}
	return common
}

// compare sums, for each byte's masked bits, the distance to the frame before and
// to the last frame of the same page.
func (t *traffic) compare(selector signal.Field, mask signal.Mask, steps []int) (across, within []int, compared int) {
	across, within = make([]int, t.width), make([]int, t.width)
	var latest [256]int
	runStart := 0
	for n, i := range steps {
		if n == 0 || steps[n-1] != i-1 {
			runStart = i
		}
		page := selector.Uint(t.row(i))
		if before := latest[page]; before >= runStart {
			compared++
			for at, b := range t.payload(i) {
				across[at] += distance(b, t.row(i - 1)[at], byteOf(&mask, at))
				within[at] += distance(b, t.row(before)[at], byteOf(&mask, at))
			}
		}
		latest[page] = i
	}
	return across, within, compared
}

// distance returns the binary digits of the difference between two bytes' masked
// bits. A value to which the counter was added is no further from its
// neighbours than from its like, though a borrow flips all its bits.
func distance(a, b, mask byte) int {
	difference := int(int8(a&mask - b&mask))
	return bits.Len(uint(max(difference, -difference)) >> bits.TrailingZeros8(mask))
}

// pages lists the selector's values, or none if there are too many.
func (t *traffic) pages(selector signal.Field) []uint64 {
	var values []uint64
	for i := range t.len() {
		if int(t.lengths[i]) < selector.End() {
			continue
		}
		value := selector.Uint(t.row(i))
		if at, found := slices.BinarySearch(values, value); !found {
			if values = slices.Insert(values, at, value); len(values) > 256 {
				return nil
			}
		}
	}
	return values
}
