package discover

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// settle returns a copy of known in which every signal has a kind.
func settle(id can.ID, t *traffic, known []signal.Signal) []signal.Signal {
	known = slices.Clone(known)
	// views has each signal's own frames, shared among the signals of a page.
	views := make([]*traffic, len(known))
	for i := range known {
		s := &known[i]
		if s.Kind != "" {
			continue
		}
		views[i] = t
		if i > 0 && views[i-1] != nil && slices.EqualFunc(s.When, known[i-1].When, signal.Condition.Equal) {
			views[i] = views[i-1]
		} else if len(s.When) > 0 {
			page := signal.Signal{Field: s.When[0].Field, When: s.When}
			views[i] = t.where(page.In)
		}
		if view := views[i]; s.End() <= view.width && s.Bits <= maxCounterBits && !s.Signed {
			s.Counter = counterRule(view, s.Field, view.punctual(view.runs(counterSteps)))
		}
	}
	counter := firstCounter(known)
	var search *checksumSearch
	var steps []int
	for i, view := range views {
		if view == nil {
			continue
		}
		if search == nil || search.traffic != view {
			search, steps = newChecksumSearch(id, view, counter), view.telling(view.moved)
		}
		settleKind(&known[i], search, steps, selects(known, known[i].Field))
	}
	return known
}

func settleKind(s *signal.Signal, search *checksumSearch, steps []int, selector bool) {
	t := search.traffic
	switch {
	case selector:
		s.Kind = signal.KindMultiplexer
		return
	case !t.moved.Overlaps(s.Mask()) || s.End() > t.width:
		s.Kind = signal.KindConstant
		return
	case s.Float:
		s.Kind = signal.KindPhysical
		return
	case s.Counter != nil && search.counter != nil && search.counter.Field == s.Field:
		s.Kind = signal.KindCounter
		return
	}
	if place := fieldFrom(s.Bit(0), s.Bits, s.BigEndian); slices.Contains(search.places(), place) {
		rule, fits := search.rule(place)
		if fits || s.Bits == 8 && search.scrambles(place) {
			s.Kind, s.Checksum, s.Counter = signal.KindChecksum, rule, nil
			return
		}
	}
	// Home-made DBCs often lack a sign, and a value that leaps at each zero cannot be guarded.
	s.Signed = s.Signed || s.Offset == 0 && s.Bits >= 8 && len(s.Labels) == 0 && t.isSigned(s.Field, steps)
	s.Kind = t.kindOf(s.Field, t.motion(s.Field, steps))
	switch {
	case s.Counter != nil:
		s.Kind = signal.KindCounter
	case s.Kind == signal.KindState && s.Bits > 4 && (s.Unit != "" || s.Factor != 1 || s.Bits > 8) && len(s.Labels) < minLevels/2:
		// The DBC shows a quantity, though it hardly moved.
		s.Kind = signal.KindPhysical
	}
}

// selects reports whether any of the signals depends on the field.
func selects(signals []signal.Signal, field signal.Field) bool {
	return slices.ContainsFunc(signals, func(s signal.Signal) bool {
		return slices.ContainsFunc(s.When, func(c signal.Condition) bool { return c.Field == field })
	})
}

// knownPaging returns the outermost multiplexer that known signals depend on.
func knownPaging(known []signal.Signal, free signal.Mask) (paging, bool) {
	for _, s := range known {
		if len(s.When) == 0 && selects(known, s.Field) {
			return paging{selector: s.Field, paged: free}, true
		}
	}
	return paging{}, false
}
