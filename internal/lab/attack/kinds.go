package attack

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/support/words"
)

// Family is what a kind of attack does to the traffic.
type Family string

// The families.
const (
	Adds    Family = "adds frames"
	Removes Family = "removes frames"
	Changes Family = "changes frames"
)

// Kind is one way to attack.
type Kind struct {
	Name    string
	Family  Family
	Summary string
	// Takes lists the settings that it has beside bus, ID, times and care.
	Takes string
	// For is its usual length.
	For time.Duration

	// untargeted kinds need no message of the log.
	untargeted bool
	forge      func(*strike) error
}

const (
	moment = 300 * time.Millisecond // the shortest attack in Taylor's tables
	burst  = 2 * time.Second
	spell  = 6 * time.Second // long enough to move a vehicle
)

// Kinds returns every kind of attack.
func Kinds() []Kind {
	return []Kind{
		{"flood", Adds, "frames of one ID, 000 by default, every 0.3 ms", "signal value data every rate", burst, true, flood},
		{"fuzz", Adds, "random payloads every 0.5 ms, on random IDs or on one", "every", burst, true, fuzz},
		{"flam", Adds, "a forged frame right after each real one", "signal value data", burst, false, flam},
		{"insert", Adds, "copies of the latest frame, at a multiple of its rate", "signal value data every rate", moment, false, insert},
		{"single", Adds, "one extra frame", "signal value data", time.Millisecond, false, single},
		{"diagnostic", Adds, "UDS requests, to 7E0 by default", "request every", burst, true, diagnose},

		{"suppress", Removes, "the message falls silent", "", 3 * time.Second, false, remove},
		{"erase", Removes, "the same, for a moment", "", moment, false, remove},

		{"plateau", Changes, "the signal jumps to a value and stays", "signal value data", spell, false, plateau},
		{"continuous", Changes, "the signal creeps towards a value", "signal value", spell, false, lie(continuous)},
		{"playback", Changes, "the signal repeats another stretch of the log", "signal play-from", spell, false, lie(playback)},
		{"const", Changes, "plateau, by Gazdag's name", "signal value data", spell, false, plateau},
		{"random", Changes, "a new random value in each frame", "signal", spell, false, lie(random)},
		{"delta", Changes, "a constant is added", "signal value", spell, false, lie(delta)},
		{"add_incr", Changes, "a growing amount is added", "signal step", spell, false, lie(addRamp(1))},
		{"add_decr", Changes, "a growing amount is subtracted", "signal step", spell, false, lie(addRamp(-1))},
		{"change_incr", Changes, "the signal counts up from a value", "signal value step", spell, false, lie(changeRamp(1))},
		{"change_decr", Changes, "the signal counts down from a value", "signal value step", spell, false, lie(changeRamp(-1))},
		{"noise", Changes, "Gaussian noise is added", "signal sigma", spell, false, lie(noise)},
		{"wheelspin", Changes, "the signal runs ahead, by a value at the end", "signal value", spell, false, lie(wheelspin)},
		{"freeze", Changes, "the signal keeps the value that it had", "signal", spell, false, lie(freeze)},
		{"replay", Changes, "whole frames repeat another stretch of the log", "play-from", spell, false, replay},
	}
}

// otherNames are what the papers and data sets call the same attacks.
var otherNames = map[string]string{
	"flooding": "flood", "dos": "flood", "fuzzing": "fuzz", "insertion": "insert", "diagnostics": "diagnostic",
	"suppression": "suppress", "erasure": "erase", "gaussian": "noise", "offset": "delta",
}

// FindKind returns the kind of that name.
func FindKind(name string) (*Kind, error) {
	wanted := strings.ReplaceAll(strings.ToLower(name), "-", "_")
	var names []string
	for _, kind := range Kinds() {
		if kind.Name == wanted || kind.Name == otherNames[wanted] {
			return &kind, nil
		}
		names = append(names, kind.Name)
	}
	return nil, fmt.Errorf("there is no attack %.40q; choose from %s", name, strings.Join(names, ", "))
}

// faded ends the name of a kind, in the truth about an attack that fades in and out.
const faded = ", faded"

// truthKind is the name under which the truth and results have an attack.
func truthKind(a *Attack) string {
	kind, _ := FindKind(a.Kind)
	if a.Fade > 0 {
		return kind.Name + faded
	}
	return kind.Name
}

// KindOf returns the kind that the truth about an attack names, and its place
// among the [Kinds]. For a data set's own name it returns the zero Kind and -1.
func KindOf(name string) (kind Kind, place int) {
	kinds := Kinds()
	if place = slices.IndexFunc(kinds, func(k Kind) bool { return k.Name == strings.TrimSuffix(name, faded) }); place >= 0 {
		kind = kinds[place]
	}
	return kind, place
}

func (k *Kind) takes(setting string) bool { return slices.Contains(strings.Fields(k.Takes), setting) }

func (k *Kind) offers() string {
	if k.Takes == "" {
		return "it has only an ID and times"
	}
	settings := strings.Fields(k.Takes)
	return "it takes " + words.List(settings, len(settings))
}
