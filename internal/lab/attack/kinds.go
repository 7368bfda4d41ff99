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
	// Replaces removes frames, and adds others for them.
	Replaces Family = "replaces frames"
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
	forge      func(*forger) error
}

const (
	moment = 300 * time.Millisecond // the shortest attack in Taylor's tables
	burst  = 2 * time.Second
	spell  = 6 * time.Second // long enough to move a vehicle
	// startUp gives a detector time to settle, and then to notice.
	startUp = 30 * time.Second
)

// The kinds that are scheduled or aimed in a way of their own.
const (
	fromStart = "from-start"
	newID     = "new-id"
)

// Kinds returns every kind of attack.
func Kinds() []Kind { return slices.Clone(allKinds) }

var allKinds = []Kind{
	{"flood", Adds, "frames of one ID, 000 by default, every 0.3 ms", "signal value data every rate", burst, true, flood},
	{"fuzz", Adds, "random payloads every 0.5 ms, on random IDs or on one", "every", burst, true, fuzz},
	{"flam", Adds, "a forged frame right after each real one", "signal value data", burst, false, flam},
	{"insert", Adds, "copies of the latest frame, at a multiple of its rate", "signal value data every rate", moment, false, insert},
	{"single", Adds, "one extra frame", "signal value data", time.Millisecond, false, single},
	{"diagnostic", Adds, "UDS requests, to 7E0 by default", "request every", burst, true, diagnose},
	{newID, Adds, "frames of an ID that the log lacks, every 10 ms", "data every", spell, true, addMessage},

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

	{"ecu-off", Removes, "all messages of a sender fall silent", "sender", spell, false, silenceSender},
	{"ecu-replay", Changes, "all messages of a sender repeat another stretch", "sender play-from", spell, false, replaySender},
	{"impostor", Replaces, "another node sends the message, by its own clock", "signal value data skew", spell, false, impersonate},
	{"stuck", Changes, "the signal is all ones", "signal", spell, false, stuck},
	{"flag", Changes, "a flag is inverted", "signal", spell, false, lie(invert)},
	{"small", Changes, "the signal is too high by 5%, or by value percent", "signal value", spell, false, lie(scale)},
	{"smoke", Changes, "delta, while unused bits blink in other messages", "signal value", spell, false, smoke},
	{fromStart, Changes, "delta, from the log's first frame", "signal value", startUp, false, lie(delta)},
}

// otherNames are what the papers and data sets call the same attacks.
var otherNames = map[string]string{
	"flooding": "flood", "dos": "flood", "fuzzing": "fuzz", "insertion": "insert", "diagnostics": "diagnostic",
	"suppression": "suppress", "erasure": "erase", "gaussian": "noise", "offset": "delta",
}

// FindKind returns the kind of that name, in which - and _ are the same.
func FindKind(name string) (*Kind, error) {
	wanted := strings.ReplaceAll(strings.ToLower(name), "-", "_")
	for i := range allKinds {
		kind := &allKinds[i]
		if strings.ReplaceAll(kind.Name, "-", "_") == wanted || kind.Name == otherNames[wanted] {
			return kind, nil
		}
	}
	var names []string
	for _, kind := range allKinds {
		names = append(names, kind.Name)
	}
	return nil, fmt.Errorf("there is no attack %.40q; choose from %s", name, strings.Join(names, ", "))
}

// These end the name of a kind in the truth about an attack.
const (
	fadedSuffix = ", faded"
	smallSuffix = ", small"
)

// truthKind is the name under which the truth and results have an attack.
func truthKind(a *Attack) string {
	kind, _ := FindKind(a.Kind)
	switch {
	case a.small:
		return kind.Name + smallSuffix
	case a.Fade > 0:
		return kind.Name + fadedSuffix
	}
	return kind.Name
}

// KindOf returns the kind that the truth about an attack names, and its place
// among the [Kinds]. For a data set's own name it returns the zero Kind and -1.
func KindOf(name string) (kind Kind, place int) {
	name = strings.TrimSuffix(strings.TrimSuffix(name, fadedSuffix), smallSuffix)
	place = slices.IndexFunc(allKinds, func(k Kind) bool { return k.Name == name })
	if place >= 0 {
		kind = allKinds[place]
	}
	return kind, place
}

func (k *Kind) takes(setting string) bool { return slices.Contains(strings.Fields(k.Takes), setting) }

// OnSender reports whether the kind attacks all messages of a sender.
func (k *Kind) OnSender() bool { return k.takes("sender") }

// addsAnyID reports whether the kind can send given data on an ID that the log lacks.
func (k *Kind) addsAnyID() bool { return k.Name == "insert" || k.Name == "single" }

func (k *Kind) offers() string {
	if k.Takes == "" {
		return "it has only an ID and times"
	}
	settings := strings.Fields(k.Takes)
	return "it takes " + words.List(settings, len(settings))
}
