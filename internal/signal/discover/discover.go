// Package discover finds a message's signals from its traffic alone.
//
// It takes out first what follows a rule: rolling counters, the checksum and
// the multiplexer. It cuts the bits that are left, page by page, into the
// fields whose changes from frame to frame are cheapest to write down, and
// tells each field's sign and kind from how it moves. It cannot see a boundary
// between bits that never moved, nor a value's scale or meaning.
package discover

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/recording"
	"github.com/canwarden/canwarden/internal/signal"
)

// Message returns the signals of one message. The known ones, from a DBC or an
// earlier model, come first and in order, with a kind if they had none. Then
// come those that cover the remaining bits, in the order of the payload, page
// after page. A multiplexer that counts through its pages has a Counter rule.
//
// The result depends on the arguments alone, and they are only read.
func Message(id can.ID, tracks []*recording.Track, known []signal.Signal) []signal.Signal {
	t := gather(tracks)
	known = settle(id, t, known)
	if t.width == 0 {
		return known
	}
	var free signal.Mask
	for at := range t.width {
		free.Add(wholeByte(at))
	}
	for _, s := range known {
		if len(s.When) == 0 {
			free = without(free, s.Mask())
		}
	}
	unclaimed := without(free, maskOf(known))

	found := findRules(id, t, unclaimed, known)
	free, unclaimed = without(free, maskOf(found)), without(unclaimed, maskOf(found))
	pages, multiplexed := knownPaging(known, free)
	if !multiplexed {
		eligible := unclaimed
		eligible.Add(maskOf(ofKind(found, signal.KindCounter)))
		if pages, multiplexed = findPaging(t, eligible, unclaimed); multiplexed {
			found = withSelector(t, found, pages.selector)
			unclaimed = without(eligible, maskOf(found))
		}
	}
	bigEndian := guessOrder(id, known)
	found = append(found, findValues(t, without(unclaimed, pages.paged), bigEndian)...)
	sortByPlace(found)
	if multiplexed {
		found = append(found, findPages(t, pages, known, bigEndian)...)
	}
	for i := range found {
		found[i].Factor = 1
	}
	return append(known, found...)
}

// findRules returns the counters and the checksum among the free bits.
func findRules(id can.ID, t *traffic, free signal.Mask, known []signal.Signal) []signal.Signal {
	found := findCounters(t, free)
	counter := firstCounter(slices.Concat(known, found))
	if len(ofKind(known, signal.KindChecksum)) == 0 {
		if counter != nil {
			free = without(free, counter.Mask())
		}
		if sum, ok := newChecksumSearch(id, t, counter).find(free); ok {
			mask := sum.Mask()
			found = slices.DeleteFunc(found, func(s signal.Signal) bool { return mask.Overlaps(s.Mask()) })
			found = append(found, sum)
		}
	}
	// What runs in step with the counter may be computed from it, and from a
	// value that has not moved yet.
	for i := range found {
		if s := &found[i]; s.Counter != nil && s.Field != counter.Field && counter.Counter.Count%s.Counter.Count == 0 {
			s.Counter = nil
		}
	}
	return found
}

func firstCounter(signals []signal.Signal) *signal.Signal {
	for _, s := range signals {
		if s.Counter != nil && len(s.When) == 0 {
			return &s
		}
	}
	return nil
}

// withSelector adds a multiplexer, in place of any counter that shares its bits.
func withSelector(t *traffic, found []signal.Signal, selector signal.Field) []signal.Signal {
	mask := selector.Mask()
	found = slices.DeleteFunc(found, func(s signal.Signal) bool { return mask.Overlaps(s.Mask()) })
	rule := counterRule(t, selector, t.punctual(t.runs(counterSteps)))
	return append(found, signal.Signal{Field: selector, Kind: signal.KindMultiplexer, Counter: rule})
}

func findPages(t *traffic, pages paging, known []signal.Signal, bigEndian bool) (found []signal.Signal) {
	for _, value := range t.pages(pages.selector) {
		when := signal.Condition{Field: pages.selector, Ranges: [][2]uint64{{value, value}}}
		page, free := t.where(when.Holds), pages.paged
		for _, s := range known {
			elsewhere := func(c signal.Condition) bool { return c.Field == when.Field && !c.Holds(page.row(0)) }
			if !slices.ContainsFunc(s.When, elsewhere) {
				free = without(free, s.Mask())
			}
		}
		signals := findValues(page, free, bigEndian)
		sortByPlace(signals)
		for _, s := range signals {
			s.When = []signal.Condition{when}
			found = append(found, s)
		}
	}
	return found
}

// findValues covers the free bits with physical values, states and constants.
func findValues(t *traffic, free signal.Mask, bigEndian bool) (found []signal.Signal) {
	resting := without(free, t.moved)
	moving := without(free, resting)
	steps := t.telling(moving)
	fields, orders := partition(t, moving, steps, bigEndian)
	for _, field := range fields {
		field.Signed = t.isSigned(field, steps)
		m := t.motion(field, steps)
		kind := t.kindOf(field, m)
		if kind == signal.KindPhysical {
			field = t.widen(field, m, field.BigEndian || field.End()-field.Start/8 == 1 && orders[field.Start/8], &resting)
			resting = without(resting, field.Mask())
		} else {
			field.Signed = false
		}
		found = append(found, signal.Signal{Field: field, Kind: kind})
	}
	for low := 0; low < 8*t.width; low++ {
		if width := t.reach(low, false, &resting, 8-low%8); width > 0 {
			found = append(found, signal.Signal{Field: fieldFrom(low, width, false), Kind: signal.KindConstant})
			low += width - 1
		}
	}
	return found
}

// guessOrder returns whether to take a message for big-endian where its traffic
// does not tell. J1939 is little-endian, and most cars are not.
func guessOrder(id can.ID, known []signal.Signal) bool {
	for _, s := range known {
		if s.End()-s.Start/8 > 1 {
			return s.BigEndian
		}
	}
	return !id.Extended()
}

func sortByPlace(signals []signal.Signal) {
	slices.SortStableFunc(signals, func(a, b signal.Signal) int { return cmp.Compare(a.Start, b.Start) })
}

func maskOf(signals []signal.Signal) (mask signal.Mask) {
	for i := range signals {
		mask.Add(signals[i].Mask())
	}
	return mask
}

func ofKind(signals []signal.Signal, kind signal.Kind) []signal.Signal {
	return slices.DeleteFunc(slices.Clone(signals), func(s signal.Signal) bool { return s.Kind != kind })
}
