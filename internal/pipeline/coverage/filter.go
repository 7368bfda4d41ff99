package coverage

import (
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
)

// Filter chooses messages and signals. Each part that is set must match.
type Filter struct {
	IDs    []can.ID
	Sender string
	// Name is a part of a message's or a signal's name, in any case.
	Name      string
	Unguarded bool
}

// Empty reports whether the filter lets everything through.
func (f *Filter) Empty() bool {
	return len(f.IDs) == 0 && f.Sender == "" && f.Name == "" && !f.Unguarded
}

// Apply returns the messages that match or have a signal that does, with only those signals.
func (f *Filter) Apply(messages []Message) []Message {
	named := func(name string) bool { return strings.Contains(strings.ToLower(name), strings.ToLower(f.Name)) }
	kept := []Message{}
	for _, m := range messages {
		if len(f.IDs) > 0 && !slices.Contains(f.IDs, m.ID) || f.Sender != "" && !strings.EqualFold(f.Sender, m.Sender) {
			continue
		}
		m.Signals = slices.DeleteFunc(slices.Clone(m.Signals), func(s Signal) bool {
			return f.Unguarded && s.Guarded || !named(m.Name) && !named(s.Name)
		})
		if len(m.Signals) > 0 || named(m.Name) && (!f.Unguarded || !m.Guarded) {
			kept = append(kept, m)
		}
	}
	return kept
}
