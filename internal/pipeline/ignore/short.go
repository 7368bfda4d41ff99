package ignore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// parseShort reads a detector, an ID, a signal, or several of these in that
// order with colons between.
func parseShort(text string, cat *catalog.Catalog) (Ignore, error) {
	var ignore Ignore
	rest := text
	head, tail, _ := strings.Cut(rest, ":")
	if method, err := registry.Find(strings.TrimSpace(head)); err == nil {
		ignore.detectors, rest = []string{method.Name}, tail
	}
	head, tail, _ = strings.Cut(rest, ":")
	if id, ok := namedID(head, cat); ok {
		ignore.ids, rest = []can.ID{id}, tail
	} else if id, err := can.ParseID(head); err == nil && findSignal(rest, nil, cat) == "" {
		ignore.ids, rest = []can.ID{id}, tail
	}
	rest = strings.TrimSpace(rest)
	if title := findSignal(rest, ignore.ids, cat); title != "" {
		ignore.signals, rest = []string{title}, ""
	}
	if rest != "" || len(ignore.detectors)+len(ignore.ids)+len(ignore.signals) == 0 {
		return ignore, fmt.Errorf("%q is no ID, detector or signal of this model; write an ignore as 0D1, '0D1:bits 0-15' or 'id=0D1 kind=injection'", text)
	}
	return ignore, nil
}

func namedID(name string, cat *catalog.Catalog) (can.ID, bool) {
	for _, m := range cat.Messages {
		if m.Name != "" && strings.EqualFold(m.Name, strings.TrimSpace(name)) {
			return m.ID, true
		}
	}
	return 0, false
}

// findSignal returns the title of the signal that text means, or "". Text is a
// name or, given the IDs, bits as incidents write them, with or without the word "bits".
func findSignal(text string, ids []can.ID, cat *catalog.Catalog) string {
	for i := range cat.Signals {
		s := &cat.Signals[i]
		if text == "" || !allows(ids, cat.Messages[s.Message].ID) {
			continue
		}
		nameless := s.Signal
		nameless.Name = ""
		bits := nameless.Title()
		_, numbers, _ := strings.Cut(bits, " ")
		if strings.EqualFold(text, s.Name) || len(ids) > 0 && slices.Contains([]string{bits, numbers}, strings.ToLower(text)) {
			return s.Title()
		}
	}
	return ""
}
