package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Rules name the findings to hide.
type Rules []Rule

// Rule hides the findings that match all of its parts.
type Rule struct {
	text     string
	detector string
	id       can.ID
	signal   string
}

// ParseRule reads a rule: a detector, an ID, a signal, or several of these in
// that order with colons between, as in "relation:0D1:bits 0-15". A signal is
// written as incidents write it, and may leave out the word "bits".
func ParseRule(text string, cat *catalog.Catalog) (Rule, error) {
	rule := Rule{id: detector.NoID}
	rest := strings.TrimSpace(text)
	head, tail, _ := strings.Cut(rest, ":")
	if method, err := registry.Find(strings.TrimSpace(head)); err == nil {
		rule.detector, rest = method.Name, tail
	}
	head, tail, _ = strings.Cut(rest, ":")
	named := slices.IndexFunc(cat.Messages, func(m catalog.Message) bool {
		return m.Name != "" && strings.EqualFold(m.Name, strings.TrimSpace(head))
	})
	if named >= 0 {
		rule.id, rest = cat.Messages[named].ID, tail
	} else if id, err := can.ParseID(head); err == nil && rule.findSignal(rest, cat, true) == "" {
		rule.id, rest = id, tail
	}
	if rest = strings.TrimSpace(rest); rest != "" {
		rule.signal = rule.findSignal(rest, cat, rule.id == detector.NoID)
	}
	if rest != "" && rule.signal == "" || rule == (Rule{id: detector.NoID}) {
		return rule, fmt.Errorf("%q is no ID, detector or signal of this model; write a rule as 0D1, timing or '0D1:bits 0-15'", text)
	}
	rule.text = strings.TrimSpace(text)
	return rule, nil
}

// String returns a text that [ParseRule] reads back, given the same catalogue.
func (r Rule) String() string { return r.text }

// findSignal returns the title of the signal that text means, or "".
func (r Rule) findSignal(text string, cat *catalog.Catalog, namedOnly bool) string {
	for i := range cat.Signals {
		s := &cat.Signals[i]
		if namedOnly && s.Name == "" || r.id != detector.NoID && cat.Messages[s.Message].ID != r.id {
			continue
		}
		nameless := s.Signal
		nameless.Name = ""
		bits := nameless.Title()
		if _, numbers, _ := strings.Cut(bits, " "); strings.EqualFold(text, s.Name) || !namedOnly && (strings.EqualFold(text, bits) || text == numbers) {
			return s.Title()
		}
	}
	return ""
}

func (rules Rules) hide(source string, f *detector.Finding, cat *catalog.Catalog) bool {
	for _, r := range rules {
		if (r.detector == "" || r.detector == source) && (r.id == detector.NoID || r.id == f.ID) &&
			(r.signal == "" || f.Signal != catalog.None && cat.Signals[f.Signal].Title() == r.signal) {
			return true
		}
	}
	return false
}
