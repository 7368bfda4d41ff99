package coverage

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// A smallest lie that changes by less than this factor is the same.
const sameLie = 1.1

// Changes is how the guards of one model differ from those of another.
type Changes struct {
	Lost     []Change `json:"lost"`
	Loosened []Change `json:"loosened"`
	// Changed has the guards that differ in a way that no number orders.
	Changed   []Change `json:"changed"`
	Tightened []Change `json:"tightened"`
	Gained    []Change `json:"gained"`
}

// Change is one detector's guard of a message or a signal, or a rule or an ignore.
type Change struct {
	Detector string `json:"detector"`
	Bus      string `json:"bus,omitempty"`
	ID       string `json:"id,omitempty"`
	Signal   string `json:"signal,omitempty"`
	// Old and New say how it is guarded or why it is not, and are empty where a model lacks it.
	Old string `json:"old,omitempty"`
	New string `json:"new,omitempty"`
}

// String puts the change on one line.
func (c Change) String() string {
	title := strings.Join(strings.Fields(c.ID+" "+c.Signal), " ")
	if title != "" {
		title += ", "
	}
	switch {
	case c.New == "" && title == "": // a rule or an ignore
		return c.Detector + " taken out: " + c.Old
	case c.Old == "" || c.New == "":
		return title + c.Detector + ": " + c.Old + c.New
	}
	return fmt.Sprintf("%s%s: %s -> %s", title, c.Detector, c.Old, c.New)
}

// Group is the changes of one sort.
type Group struct {
	Name    string
	Changes []Change
}

// Groups returns every sort, the worst first.
func (c *Changes) Groups() []Group {
	return []Group{{"lost", c.Lost}, {"loosened", c.Loosened}, {"changed", c.Changed}, {"tightened", c.Tightened}, {"gained", c.Gained}}
}

// Lines returns a line for each change, the worst first.
func (c *Changes) Lines() (lines []string) {
	for _, group := range c.Groups() {
		for _, change := range group.Changes {
			lines = append(lines, group.Name+" "+change.String())
		}
	}
	return lines
}

// Diff compares any two models. Messages are paired by ID, and signals by their bits.
func Diff(before, after *model.Model) *Changes {
	c := &Changes{Lost: []Change{}, Loosened: []Change{}, Changed: []Change{}, Tightened: []Change{}, Gained: []Change{}}
	buses := pairBuses(before.Catalog, after.Catalog)
	for _, messages := range pair(Of(before).Messages, Of(after).Messages, func(a, b *Message) int {
		if a.ID == b.ID && buses[a.Bus] == b.Bus {
			return 1
		}
		return 0
	}) {
		about := Change{Bus: messages.either.Bus, ID: messages.either.ID.String()}
		if messages.before.Frames == 0 && messages.after.Frames > 0 && messages.after.Guarded {
			messages.before.Guards = nil // the learned detectors take over from the DBC
		}
		c.compare(about, "", messages.before.Guards, messages.after.Guards)
		for _, signals := range pair(messages.before.Signals, messages.after.Signals, func(a, b *Signal) int {
			return sharedBits(&before.Catalog.Signals[a.Index], &after.Catalog.Signals[b.Index])
		}) {
			about.Signal = signals.either.Name
			c.compare(about, signals.either.Unit, signals.before.Guards, signals.after.Guards)
		}
	}
	c.compareGiven(before, after)
	return c
}

// pairBuses returns, for the name of each bus of a, that of the bus of b with the most of its IDs.
func pairBuses(a, b *catalog.Catalog) map[string]string {
	names, index := map[string]string{}, catalog.NewIndex(b)
	for i, bus := range a.Buses {
		most := 0
		for j, other := range b.Buses {
			shared := 0
			for _, m := range a.Messages {
				if m.Bus == i && index.Find(j, m.ID) != catalog.None {
					shared++
				}
			}
			if shared > most || shared == most && other.Name == bus.Name {
				names[bus.Name], most = other.Name, shared
			}
		}
	}
	return names
}

// sharedBits ranks how alike two signals are. Discovery may draw their edges differently.
func sharedBits(a, b *catalog.Signal) (count int) {
	if len(a.When) != len(b.When) || len(a.When) > 0 && !a.When[len(a.When)-1].Equal(b.When[len(b.When)-1]) {
		return 0
	}
	mask := b.Mask()
	for i := range a.Bits {
		if mask.Has(a.Bit(i)) {
			count++
		}
	}
	if a.Field == b.Field {
		count++
	}
	return count
}

// couple is one thing in two models. Where one lacks it, that side is the zero value.
type couple[T any] struct {
	before, after T
	// either is after, if there is one.
	either T
}

// pair gives each of before the one of after that is most like it. A likeness of 0 is none.
func pair[T any](before, after []T, likeness func(a, b *T) int) (couples []couple[T]) {
	taken := make([]bool, len(after))
	for i := range before {
		best, most := -1, 0
		for j := range after {
			if alike := likeness(&before[i], &after[j]); alike > most {
				best, most = j, alike
			}
		}
		c := couple[T]{before: before[i], either: before[i]}
		if best >= 0 {
			c.after, c.either, taken[best] = after[best], after[best], true
		}
		couples = append(couples, c)
	}
	for j := range after {
		if !taken[j] {
			couples = append(couples, couple[T]{after: after[j], either: after[j]})
		}
	}
	return couples
}

// compare files the changes in the guards of one message or signal.
func (c *Changes) compare(change Change, unit string, before, after []Guard) {
	for _, guards := range pair(before, after, func(a, b *Guard) int {
		switch {
		case a.Detector != b.Detector:
			return 0
		case a.Detail == b.Detail:
			return 3
		case a.Guarded == b.Guarded:
			return 2
		}
		return 1
	}) {
		a, b := guards.before, guards.after
		change.Detector, change.Old, change.New = guards.either.Detector, a.Detail, b.Detail
		if a.SmallestLie > 0 && b.SmallestLie > 0 {
			change.Old = "smallest lie noticed " + words.Number(a.SmallestLie)
			change.New = strings.TrimSpace(words.Number(b.SmallestLie) + " " + unit)
		}
		if list := c.listFor(a, b); list != nil {
			*list = append(*list, change)
		}
	}
}

// limits returns the number in two details that differ in nothing else, as in
// "a step of 20" and "a step of 35". That is the least departure that is noticed, so a larger number is a looser guard.
func limits(a, b Guard) (before, after float64) {
	first, second := strings.Fields(a.Detail), strings.Fields(b.Detail)
	if len(first) != len(second) || !slices.Equal(a.Witnesses, b.Witnesses) {
		return 0, 0
	}
	for i := range first {
		if first[i] == second[i] {
			continue
		}
		x, errX := strconv.ParseFloat(strings.ReplaceAll(first[i], ",", ""), 64)
		y, errY := strconv.ParseFloat(strings.ReplaceAll(second[i], ",", ""), 64)
		if errX != nil || errY != nil || before != 0 {
			return 0, 0
		}
		before, after = x, y
	}
	return before, after
}

func (c *Changes) listFor(a, b Guard) *[]Change {
	if a.least == 0 && b.least == 0 {
		a.least, b.least = limits(a, b)
	}
	switch {
	case a.Guarded && !b.Guarded:
		return &c.Lost
	case b.Guarded && !a.Guarded:
		return &c.Gained
	case !a.Guarded:
		return nil
	case a.least > 0 && b.least > sameLie*a.least, a.least > 0 && b.least == 0:
		return &c.Loosened
	case b.least > 0 && a.least > sameLie*b.least, b.least > 0 && a.least == 0:
		return &c.Tightened
	case a.least == 0 && a.Detail != b.Detail:
		return &c.Changed
	}
	return nil
}

// compareGiven files the rules and the ignores. An ignore that is added loosens the model.
func (c *Changes) compareGiven(before, after *model.Model) {
	for _, rules := range pair(before.Rules(), after.Rules(), func(a, b *rule.Rule) int {
		if a.Name == b.Name {
			return 1
		}
		return 0
	}) {
		switch a, b := rules.before, rules.after; {
		case b.Name == "":
			c.Lost = append(c.Lost, Change{Detector: "rule", Old: a.String()})
		case a.Name == "":
			c.Gained = append(c.Gained, Change{Detector: "rule", New: b.String()})
		case a.String() != b.String():
			c.Changed = append(c.Changed, Change{Detector: "rule", Old: a.String(), New: b.String()})
		}
	}
	for _, text := range after.Manifest.Ignores {
		if !slices.Contains(before.Manifest.Ignores, text) {
			c.Loosened = append(c.Loosened, Change{Detector: "ignore", New: text})
		}
	}
	for _, text := range before.Manifest.Ignores {
		if !slices.Contains(after.Manifest.Ignores, text) {
			c.Tightened = append(c.Tightened, Change{Detector: "ignore", Old: text})
		}
	}
}
