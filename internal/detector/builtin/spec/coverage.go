package spec

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Coverage tells which claims are in force.
func (m *Model) Coverage() (covers []detector.Cover) {
	claims, learned := m.claims(m.catalog), m.catalog.Learned()
	for i, message := range m.catalog.Messages {
		d := m.catalog.FindDefinition(message.Bus, message.ID)
		if d == catalog.None {
			continue
		}
		if !learned {
			covers = append(covers, detector.Cover{Message: i, Signal: catalog.None, Guarded: true, Detail: describeGuards(&m.catalog.Definitions[d])})
		}
		for _, index := range message.Signals {
			s := &m.catalog.Signals[index]
			if !learned && s.HoldsValue() && !slices.ContainsFunc(claims[d], func(c claim) bool { return c.Name == s.Name }) {
				covers = append(covers, detector.Cover{Message: i, Signal: index, Detail: "the DBC rules out none of its values"})
			}
		}
		for _, c := range claims[d] {
			cover := detector.Cover{Message: i, Signal: signalNumber(m.catalog, i, &c), Guarded: true, Detail: c.describe()}
			if !learned && c.hasRange {
				cover.Low, cover.High = c.low, c.high
			}
			if cover.Signal != catalog.None {
				covers = append(covers, cover)
			}
		}
	}
	return covers
}

func describeGuards(d *catalog.Definition) string {
	length := "a length other than " + words.Count(d.Length, "byte")
	if d.Cycle == 0 {
		return length + "; extra frames, once it has shown a period"
	}
	return length + "; frames beyond one every " + words.Duration(d.Cycle)
}

func (c *claim) describe() string {
	var parts []string
	if c.hasRange {
		parts = append(parts, "outside "+describeRange(c.DefinedSignal))
	}
	if c.hasTable {
		parts = append(parts, "that its table lacks")
	}
	return "a value " + strings.Join(parts, ", or ")
}

func describeRange(s *catalog.DefinedSignal) string {
	return words.Number(s.Low) + " to " + amount(s.High, s.Unit)
}

func amount(value float64, unit string) string {
	if unit == "" || unit == "-" {
		return words.Number(value)
	}
	return words.Number(value) + " " + unit
}

// signalNumber returns the catalogue's number for the signal of a claim, or catalog.None.
func signalNumber(cat *catalog.Catalog, message int, c *claim) int {
	for _, index := range cat.Messages[message].Signals {
		if cat.Signals[index].Name == c.Name {
			return index
		}
	}
	return catalog.None
}

// Differences lists where learning contradicted the DBC.
func (m *Model) Differences() (differences []string) {
	seen := m.seen()
	var missing []string
	for i, message := range m.catalog.Messages {
		d := m.catalog.Definition(i)
		if d == nil {
			missing = append(missing, message.ID.String())
		}
		if d == nil || message.Frames == 0 {
			continue
		}
		note := func(format string, a, b string) {
			differences = append(differences, message.ID.String()+fmt.Sprintf(format, a, b))
		}
		if !slices.Equal(message.Lengths, []int{d.Length}) {
			note(" has a length of %s, and the DBC says %s", listOf(message.Lengths, strconv.Itoa), strconv.Itoa(d.Length))
		}
		if message.Periodic && d.Cycle > 0 && !sameCycle(float64(message.Period), d.Cycle) {
			note(" comes every %s, and the DBC says %s", words.Duration(message.Period), words.Duration(d.Cycle))
		}
		for j := range d.Signals {
			s := &d.Signals[j]
			value := func(raw float64) string { return strconv.FormatFloat(s.Physical(raw), 'f', -1, 32) }
			if outside := seen[keyOf(d, s)].Outside; len(outside) > 0 {
				note(" %s, and the DBC says %s", s.Name+" read "+listOf(outside, value), describeRange(s))
			}
			if unlisted := seen[keyOf(d, s)].Unlisted; len(unlisted) > 0 {
				note(" %s read %s, which its value table lacks", s.Name, listOf(unlisted, value))
			}
		}
	}
	if len(missing) > 0 {
		differences = append(differences, fmt.Sprintf("the DBC lacks %s: %s", words.Count(len(missing), "message"), words.List(missing, 8)))
	}
	return differences
}

func listOf[T any](values []T, text func(T) string) string {
	var texts []string
	for _, v := range values[:min(len(values), maxPlaceholders)] {
		texts = append(texts, text(v))
	}
	if len(values) > maxPlaceholders {
		texts = append(texts, "more")
	}
	return words.List(texts, len(texts))
}

// sameCycle allows for ECUs that count 10.24 ms as 10.
func sameCycle(period float64, cycle int64) bool { return math.Abs(period/float64(cycle)-1) < 0.15 }
