// Package ignore hides findings that the user knows to be harmless, or lowers them to notices.
package ignore

import (
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Ignore applies to the findings that match all of its parts. A part with
// several values matches any of them, and one with none matches all.
type Ignore struct {
	text                              string
	detectors, checks, kinds, signals []string
	ids                               []can.ID
	messages                          []address // those of its senders
	asNotice                          bool
	// end is the midnight after its last day, in nanoseconds, or 0 if it has none.
	end int64
}

type address struct {
	bus int
	id  can.ID
}

// Parse reads an ignore: either parts such as `id=0D1 check=step as=notice`,
// or the short form, as in "relation:0D1:bits 0-15".
func Parse(text string, cat *catalog.Catalog) (Ignore, error) {
	text = strings.TrimSpace(text)
	parse := parseShort
	if strings.Contains(text, "=") {
		parse = parseParts
	}
	ignore, err := parse(text, cat)
	ignore.text = text
	return ignore, err
}

// String returns a text that [Parse] reads back, given the same catalogue.
func (i Ignore) String() string { return i.text }

// Expired reports whether a time in nanoseconds is past the ignore's last day.
func (i Ignore) Expired(now int64) bool { return i.end != 0 && now >= i.end }

func (i *Ignore) matches(source string, f *detector.Finding, cat *catalog.Catalog) bool {
	return allows(i.detectors, source) && allows(i.checks, f.Check.Name) && allows(i.kinds, string(f.Check.Kind)) &&
		allows(i.ids, f.ID) && allows(i.messages, address{f.Bus, f.ID}) && !i.Expired(f.End) &&
		(len(i.signals) == 0 || f.Signal != catalog.None && slices.Contains(i.signals, cat.Signals[f.Signal].Title()))
}

func allows[T comparable](part []T, value T) bool {
	return len(part) == 0 || slices.Contains(part, value)
}

// List is the ignores of one stream.
type List []Ignore

// Effect is what a list does to a finding.
type Effect uint8

// The effects, the weakest first.
const (
	Shown Effect = iota
	Lowered
	Hidden
)

// Effect returns the strongest effect of any ignore on a finding of the named detector.
func (l List) Effect(source string, f *detector.Finding, cat *catalog.Catalog) Effect {
	effect := Shown
	for i := range l {
		if !l[i].matches(source, f, cat) {
			continue
		}
		if !l[i].asNotice {
			return Hidden
		}
		effect = Lowered
	}
	return effect
}

// InForce splits the list by the calendar. A log's own clock may begin in 1970,
// and would keep an ignore alive for ever.
func (l List) InForce(today time.Time) (inForce, expired List) {
	for _, i := range l {
		if i.Expired(today.UnixNano()) {
			expired = append(expired, i)
		} else {
			inForce = append(inForce, i)
		}
	}
	return inForce, expired
}
