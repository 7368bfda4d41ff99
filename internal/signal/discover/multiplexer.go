package discover

import (
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/internal/signal"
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
}

// findPaging looks among the eligible bits for a field that goes round a few
// values, such that the free bits resemble the last frame with the same value
// far more than they do the frame just before.
func findPaging(t *traffic, eligible, free signal.Mask) (best paging, found bool) {
	steps := t.runs(multiplexerSteps)
	moving := without(eligible, without(eligible, t.moved))
	bestGain := 0.0
	for low := range 8 * min(t.width, t.shortest()) {
		if !moving.Has(low) || !t.flipsOften(low, steps) {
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
			// selector does. The selector is the one that comes first and wastes no values.
			paged, gain := t.pagedBits(selector, free, steps)
			if gain *= 1 - 0.01*float64(width) - 0.001*float64(pages); gain > 1.02*bestGain {
				best, bestGain, found = paging{selector, paged}, gain, true
			}
		}
	}
	return best, found
}

func (t *traffic) shortest() int { return slices.Index(t.hasLength[1:], true) + 1 }

// cycle returns how many values the field goes round, or 0 if it does not: a
// sender works through its pages in a fixed order, which noise does not.
func (t *traffic) cycle(field signal.Field, steps []int) (pages int) {
	var seen [256]bool
	var successor [256][2]uint8 // the last two that followed each value
	changes, foreseen, exact := 0, 0, 0
	for _, i := range steps {
		from, to := uint8(field.Uint(t.row(i-1))), uint8(field.Uint(t.row(i)))
		if !seen[to] {
			seen[to] = true
			pages++
		}
		if from != to {
			changes++
			foreseen += oneIf(successor[from][0] == to)
			successor[from][0] = to
		}
		exact += oneIf(successor[from][1] == to)
		successor[from][1] = to
	}
	regular := 10*(exact+pages) >= 9*len(steps) || pages > 3 && 10*(foreseen+pages) >= 8*changes
	if !regular || pages < 2 || pages > maxPages || len(steps) < minPageFrames*pages || 5*changes < 2*len(steps) {
		return 0
	}
	return pages
}

// pagedBits returns the free bits that depend on the selector, and how many
// flips a frame it saves to compare within pages. That is 0 if it is too few.
func (t *traffic) pagedBits(selector signal.Field, free signal.Mask, steps []int) (paged signal.Mask, gain float64) {
	others := without(free, selector.Mask())
	across, within := make([]int, t.width), make([]int, t.width)
	var latest [256]int
	compared, runStart := 0, 0
	for n, i := range steps {
		if n == 0 || steps[n-1] != i-1 {
			runStart = i
		}
		page := selector.Uint(t.row(i))
		if before := latest[page]; before >= runStart {
			compared++
			for at, b := range t.payload(i) {
				across[at] += bits.OnesCount8((b ^ t.row(i - 1)[at]) & byteOf(&others, at))
				within[at] += bits.OnesCount8((b ^ t.row(before)[at]) & byteOf(&others, at))
			}
		}
		latest[page] = i
	}
	var common signal.Mask
	saved, dependent, first, last := 0, 0, t.width, 0
	for at := range t.width {
		if 2*within[at] < across[at] && 4*across[at] >= compared {
			saved += across[at] - within[at]
			dependent++
			first, last = min(first, at), at
		}
	}
	// One dependent byte is more likely a checksum, or a second counter.
	if dependent < 2 || compared < minCounterSteps || saved < 2*compared {
		return paged, 0
	}
	shared := false
	for at := range t.width {
		if steady := across[at] > 0 && across[at] < within[at]; steady {
			common.Add(wholeByte(at))
			shared = true
		}
	}
	for at := range t.width {
		if shared && across[at] == 0 && (at < first || at > last) {
			common.Add(wholeByte(at))
		}
	}
	own := 0
	for _, i := range steps {
		own += bits.OnesCount64(selector.Uint(t.row(i)) ^ selector.Uint(t.row(i-1)))
	}
	return without(others, common), float64(saved)/float64(compared) + float64(own)/float64(len(steps))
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
