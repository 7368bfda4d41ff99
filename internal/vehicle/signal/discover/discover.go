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
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Message returns the signals of one message. The known ones, from a DBC or an
// earlier model, come first and in order, with a kind if they had none, and
// then with a sign too if the traffic plainly shows one. Then
// come those that cover the remaining bits, in the order of the payload, page
// after page. A multiplexer that counts through its pages has a Counter rule.
//
// The result depends on the arguments alone, and they are only read.
func Message(id can.ID, tracks []*trainset.Track, known []signal.Signal) []signal.Signal {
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
	pages, multiplexed := knownPaging(known, without(free, maskOf(found)))
	if !multiplexed && !isTransport(id) {
		found, pages = findMultiplexer(t, unclaimed, found)
		multiplexed = pages.gain > 0
	}
	if isTransport(id) {
		for i := range found {
			found[i].Counter = nil
		}
	}
	unclaimed = without(unclaimed, maskOf(found))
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
	if counter != nil {
		distrustFollowers(t, found, counter)
	}
	return found
}

// distrustFollowers takes the rule from whatever runs in step with the counter:
// it may be computed from that, and from a value that has not moved yet. Where
// nothing tells which of two is the original, neither keeps its rule.
func distrustFollowers(t *traffic, found []signal.Signal, counter *signal.Signal) {
	others, twin := without(t.moved, maskOf(found)), false
	for i := range found {
		if s := &found[i]; s.Counter != nil && s.Field != counter.Field && counter.Counter.Count%s.Counter.Count == 0 {
			twin = twin || *s.Counter == *counter.Counter
			s.Counter = nil
		}
	}
	if twin && others.Count() < 16 {
		for i := range found {
			if found[i].Field == counter.Field {
				found[i].Counter = nil
			}
		}
	}
}

func firstCounter(signals []signal.Signal) *signal.Signal {
	for _, s := range signals {
		if s.Counter != nil && len(s.When) == 0 {
			return &s
		}
	}
	return nil
}

// findMultiplexer adds the multiplexer to the counters and checksum found so far,
// in place of any that it explains better.
func findMultiplexer(t *traffic, free signal.Mask, found []signal.Signal) ([]signal.Signal, paging) {
	try := func(kept []signal.Signal) paging {
		return findPaging(t, without(free, maskOf(ofKind(kept, signal.KindChecksum))), without(free, maskOf(kept)))
	}
	// What has no rule may be something that each page has its own of, but only
	// if most of the payload is.
	ruled := slices.DeleteFunc(slices.Clone(found), func(s signal.Signal) bool { return s.Counter == nil && s.Checksum == nil })
	pages := try(ruled)
	if pages.dependent >= 4 {
		found = ruled
	} else if len(ruled) < len(found) {
		pages = try(found)
	}
	if pages.gain == 0 {
		return found, pages
	}
	pages.paged = without(pages.paged, t.common(pages))
	mask := pages.selector.Mask()
	found = slices.DeleteFunc(found, func(s signal.Signal) bool { return mask.Overlaps(s.Mask()) })
	rule := counterRule(t, pages.selector, t.punctual(t.runs(counterSteps)))
	return append(found, signal.Signal{Field: pages.selector, Kind: signal.KindMultiplexer, Counter: rule}), pages
}

// isTransport reports whether id carries J1939's long messages, whose packets
// are counted up to whatever number the next message needs.
func isTransport(id can.ID) bool { return id.Extended() && id.Number()>>16&0x3FF == 0xEB }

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
	// A bit that only differs between drives rests too, and may be the top of a value.
	resting := without(free, t.flipping)
	moving := without(free, resting)
	// A long payload is taken a stretch at a time, each with a sample of its own.
	for moving != (signal.Mask{}) {
		stretch, open := t.nextStretch(moving)
		steps := t.telling(stretch)
		fields, orders := partition(t, stretch, steps, bigEndian)
		if !slices.ContainsFunc(fields, spansBytes) && !slices.ContainsFunc(found, func(s signal.Signal) bool { return spansBytes(s.Field) }) {
			orders = slices.Repeat([]bool{t.orderByRoom(fields, &resting, bigEndian)}, t.width)
		}
		for _, field := range fields {
			if open.Overlaps(field.Mask()) {
				continue
			}
			moving = without(moving, field.Mask())
			s, m := t.classify(field, steps)
			if s.Kind == signal.KindPhysical {
				s.Field = t.widen(s.Field, m, field.BigEndian || !spansBytes(field) && orders[field.Start/8], &resting)
				resting = without(resting, s.Mask())
			}
			found = append(found, s)
		}
	}
	constant, state := without(resting, t.moved), both(resting, t.moved)
	for low := 0; low < 8*t.width; low++ {
		if width := max(t.reach(low, false, &constant, 8-low%8), t.reach(low, false, &state, 8-low%8)); width > 0 {
			s := signal.Signal{Field: fieldFrom(low, width, false), Kind: signal.KindState}
			if constant.Has(low) {
				s.Kind = signal.KindConstant
			}
			found = append(found, s)
			low += width - 1
		}
	}
	return found
}

// stretchBytes is twice the widest field, so that each stretch settles at least its first half.
const stretchBytes = 8

// nextStretch returns the first bytes' moving bits. A field that reaches into
// open may go on beyond the stretch, and must wait for the next.
func (t *traffic) nextStretch(moving signal.Mask) (stretch, open signal.Mask) {
	first := 0
	for byteOf(&moving, first) == 0 {
		first++
	}
	end := min(first+stretchBytes, t.width)
	for at := first; at < end; at++ {
		stretch.Add(wholeByte(at))
	}
	if end < t.width && byteOf(&moving, end) != 0 {
		open = wholeByte(end - 1)
	}
	return both(stretch, moving), open
}

func spansBytes(f signal.Field) bool { return f.End()-f.Start/8 > 1 }

// guessOrder returns whether to take a message for big-endian where its traffic
// does not tell. J1939 is little-endian, and most cars are not.
func guessOrder(id can.ID, known []signal.Signal) bool {
	for _, s := range known {
		if spansBytes(s.Field) {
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
