// Package attack forges attacks into a copy of a log, to test detectors. It
// knows nothing of interfaces: its only output is another tape.
//
//	host := attack.Survey(clean, attack.Options{})
//	attacked, err := host.Forge(seed,
//		attack.Attack{Kind: "flam", ID: new(can.ID(0x0D4)), At: 10 * time.Second},
//		attack.Attack{Kind: "delta", Signal: "EngineSpeed", Value: new(500.0), At: attack.Anywhere})
//
// What an attack leaves open is chosen from the log: the message's liveliest
// signal, and a value that is far from the truth but within the signal's range.
package attack

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Anywhere is a start that leaves the place to the seed.
const Anywhere time.Duration = -1

// Attack describes one attack. Only Kind and a target are needed; [Kinds] tells
// which other fields a kind takes. Values are in the signal's unit.
type Attack struct {
	Kind string
	// Bus is needed only if the target is on several.
	Bus string
	ID  *can.ID
	// Signal is a name from [Options.Layout], and Bits a signal given outright.
	Signal string
	Bits   *signal.Signal
	// Sender is a name from [Options.Senders], or a list of IDs.
	Sender string

	// At counts from the log's first frame. For is 0 for the kind's usual length.
	At, For time.Duration
	// Fade is the time to reach full strength, and again to end.
	Fade time.Duration

	Value *float64
	// Step is what a ramp gains with each frame, and Sigma is that of noise.
	Step, Sigma float64
	// PlayFrom is where the recording that is played back begins.
	PlayFrom *time.Duration
	// Rate is a multiple of the message's own rate, and Every a time between frames.
	Rate  float64
	Every time.Duration
	// Skew is how much slower the attacker's clock runs than the sender's, in parts per million.
	Skew *float64
	// Data is a payload in hex, in which X keeps a digit as it was.
	Data string
	// Request names a diagnostic request.
	Request string
	// Careless leaves counters and checksums as they fall.
	Careless bool

	// small makes the default size of a lie one that is close to a sensor's honest error.
	small bool
}

// String names the attack in a message, as in "plateau on 0D4".
func (a *Attack) String() string {
	switch {
	case a.Signal != "":
		return a.Kind + " on " + a.Signal
	case a.ID != nil:
		return a.Kind + " on " + a.ID.String()
	case a.Sender != "":
		return a.Kind + " on " + words.Plain(a.Sender)
	default:
		return a.Kind
	}
}

// Check reports what is wrong with an attack whatever the log.
func (a *Attack) Check() error {
	if a.Kind == "" {
		return errors.New("the attack has no kind")
	}
	kind, err := FindKind(a.Kind)
	if err != nil {
		return err
	}
	given := []struct {
		name string
		set  bool
	}{
		{"signal", a.Signal != "" || a.Bits != nil}, {"value", a.Value != nil}, {"step", a.Step != 0}, {"sigma", a.Sigma != 0},
		{"play-from", a.PlayFrom != nil}, {"rate", a.Rate != 0}, {"every", a.Every != 0}, {"data", a.Data != ""}, {"request", a.Request != ""},
		{"sender", a.Sender != ""}, {"skew", a.Skew != nil},
	}
	for _, g := range given {
		if g.set && !kind.takes(g.name) {
			return fmt.Errorf("%s takes no %s; %s", kind.Name, g.name, kind.offers())
		}
	}
	if err := a.checkTarget(kind); err != nil {
		return err
	}
	return a.checkValues()
}

func (a *Attack) checkTarget(kind *Kind) error {
	switch {
	case a.Signal != "" && a.Bits != nil:
		return errors.New("give a signal or bits, not both")
	case a.Bits != nil && !a.Bits.Valid():
		return errors.New("the bits must be 1 to 64, within a payload of 64 bytes")
	case kind.OnSender() && (a.ID == nil) == (a.Sender == ""):
		return fmt.Errorf("%s needs one target: give a sender, or the ID of one of its messages", kind.Name)
	case kind.Name == fromStart && (a.At > 0 || a.Fade > 0):
		return fmt.Errorf("%s is at full strength from the log's first frame, so it takes no start and no fade", kind.Name)
	case a.ID == nil && a.Signal == "" && a.Sender == "" && (!kind.untargeted || a.Bits != nil || a.Value != nil):
		return fmt.Errorf("%s needs a target: give an ID, or a signal by name", kind.Name)
	}
	return nil
}

func (a *Attack) checkValues() error {
	positive := func(v float64) bool { return v >= 0 && v <= math.MaxFloat32 }
	switch {
	case a.At < 0 && a.At != Anywhere, a.For < 0, a.Fade < 0, a.Every < 0, a.PlayFrom != nil && *a.PlayFrom < 0:
		return errors.New("a time cannot be negative")
	case !positive(a.Step) || !positive(a.Sigma) || !positive(a.Rate):
		return errors.New("step, sigma and rate must be above 0, and below 1e38")
	case a.Value != nil && !positive(math.Abs(*a.Value)):
		return errors.New("the value must be within ±1e38")
	case a.Skew != nil && !(math.Abs(*a.Skew) <= maxSkew):
		return fmt.Errorf("the skew must be within ±%s parts per million", words.Int(maxSkew))
	case a.Rate != 0 && a.Every != 0:
		return errors.New("give a rate or a time between frames, not both")
	case a.Request != "" && requests[a.Request] == nil:
		return fmt.Errorf("there is no request %.40q; choose from %s", a.Request, strings.Join(requestNames(), ", "))
	}
	_, err := parsePattern(a.Data)
	return err
}

// NeedsSenders reports whether the attack is on a sender that it does not spell out as a list of IDs.
func (a *Attack) NeedsSenders() bool {
	kind, err := FindKind(a.Kind)
	if err != nil || !kind.OnSender() {
		return false
	}
	_, err = ParseSender(a.Sender)
	return err != nil
}
