package attack

import (
	"fmt"
	"slices"
	"strings"
)

// Group is some kinds of attack that are counted together.
type Group string

// The groups.
const (
	// Timing attacks add or remove frames of one message, or flood the bus.
	Timing Group = "timing"
	// Content attacks change the frames of one message, and keep its timing.
	Content Group = "content"
	// Small lies are within a tenth of the signal's range.
	Small Group = "small-lies"
	// Takeover attacks are those of someone who owns an ECU.
	Takeover Group = "takeover"
	// NewID is a message that the vehicle never sent.
	NewID Group = newID
	// Other attacks have names that the forger does not know, as those of data sets do.
	Other Group = "other"
)

// Groups returns those that the suite has.
func Groups() []Group { return []Group{Timing, Content, Small, Takeover, NewID} }

// FindGroup returns the suite's group of that name.
func FindGroup(name string) (Group, error) {
	var names []string
	for _, group := range Groups() {
		if strings.EqualFold(string(group), strings.TrimSpace(name)) {
			return group, nil
		}
		names = append(names, string(group))
	}
	return "", fmt.Errorf("there is no group of attacks %.40q; choose from %s", name, strings.Join(names, ", "))
}

// GroupOf returns the group of a kind, as the truth about an attack names it.
func GroupOf(name string) Group {
	kind, place := KindOf(name)
	switch {
	case place < 0:
		return Other
	case strings.HasSuffix(name, smallSuffix):
		return Small
	case kind.Name == newID:
		return NewID
	case slices.Contains(takeoverKinds, kind.Name):
		return Takeover
	case kind.Family == Changes:
		return Content
	}
	return Timing
}

var takeoverKinds = []string{"ecu-off", "ecu-replay", "impostor", "stuck", "flag", "small", "smoke", fromStart}
