// Package rule watches for the conditions that the user wrote.
//
// A condition is written in the Expr language, whose parser reads it. It is not
// run by Expr's virtual machine, which boxes every value and has no notion of a
// value that was not seen yet. It is compiled to closures over numbers instead,
// in which NaN stands for "unknown" and logic has three values. That leaves no
// way to loop, allocate, or do input or output.
//
// A rule that mentions the frame is tested on each frame that could match. Any
// other is about the state of the vehicle, and is tested when a value changes
// enough to matter.
package rule

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/spelling"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// The limits of a model's rules. A term is a name, a number or an operator,
// and takes a few nanoseconds.
const (
	MaxRules     = 1000
	maxLength    = 4096 // bytes of one condition
	maxRuleTerms = 256
	maxTerms     = 20_000
	maxName      = 200
	maxFor       = time.Hour
)

// Off is the severity that removes an earlier rule of the same name.
const Off detector.Severity = "off"

// Method stands for the rules among a model's detectors. It learns nothing: [Compile] makes its model.
var Method = &detector.Method{Name: "rules", Summary: "Conditions that you wrote.", Default: true, Version: 1, Load: load}

// Rule is one condition, as it was written.
type Rule struct {
	Name     string            `json:"name"`
	When     string            `json:"when"`
	For      time.Duration     `json:"for_ns,omitempty"`
	Severity detector.Severity `json:"severity"`
	// file and line tell where When begins, if it was just read from a file.
	file string
	line int
}

// String puts the rule on one line.
func (r Rule) String() string {
	text := fmt.Sprintf("%s: %s when %s", r.Name, r.Severity, strings.Join(strings.Fields(r.When), " "))
	if r.For > 0 {
		text += " for " + r.For.String()
	}
	return text
}

// Set is rules that were compiled for one catalogue.
type Set struct {
	knowsSpeed bool
	rules      []Rule
	conditions []condition // one for each rule
	inputs     []input
}

// Compile checks rules against a catalogue. A later rule replaces an earlier one of its name.
func Compile(rules []Rule, cat *catalog.Catalog) (*Set, error) {
	set := &Set{}
	for _, r := range rules {
		if err := set.put(r); err != nil {
			return nil, r.fault(0, err)
		}
	}
	c := &compiler{names: newNames(cat)}
	for _, r := range set.rules {
		compiled, line, err := c.compile(r.When)
		if err != nil {
			return nil, r.fault(line, err)
		}
		set.conditions = append(set.conditions, compiled)
	}
	for _, in := range c.inputs {
		slices.Sort(*in.limits)
	}
	set.inputs, set.knowsSpeed = c.inputs, len(cat.Speeds)+len(c.names.standardSpeeds) > 0
	return set, nil
}

func (s *Set) put(r Rule) error {
	earlier := slices.IndexFunc(s.rules, func(other Rule) bool { return other.Name == r.Name })
	switch {
	case r.Severity == Off && earlier < 0:
		return fmt.Errorf("no earlier rule has this name, so none is switched off%s", spelling.Hint(r.Name, s.Names(), "give its file first"))
	case r.Severity == Off:
		s.rules = slices.Delete(s.rules, earlier, earlier+1)
	case r.Severity != detector.Alert && r.Severity != detector.Notice || r.For < 0 || r.For > maxFor || len(r.Name) > maxName:
		return errors.New("its name, severity or duration is out of range")
	case earlier >= 0:
		s.rules[earlier] = r
	case len(s.rules) == MaxRules:
		return fmt.Errorf("a model can have %s", words.Count(MaxRules, "rule"))
	default:
		s.rules = append(s.rules, r)
	}
	return nil
}

// fault names the rule and its place in an error. line counts from the first of its condition.
func (r *Rule) fault(line int, err error) error {
	if r.file == "" {
		return fmt.Errorf("the model's rule %q: %w", r.Name, err)
	}
	return fmt.Errorf("%s:%d: rule %q: %w", r.file, r.line+line, r.Name, err)
}

// Rules returns the rules in force.
func (s *Set) Rules() []Rule { return slices.Clone(s.rules) }

// Names returns the name of each rule.
func (s *Set) Names() (names []string) {
	for _, r := range s.rules {
		names = append(names, r.Name)
	}
	return names
}

// Field is some bits of a message, as in "bits 0-15".
type Field struct {
	ID   can.ID
	Bits string
}

// OtherFields returns what the named rule reads that is no signal of the catalogue, and so cannot be in a finding.
func (s *Set) OtherFields(name string) (fields []Field) {
	for _, input := range s.conditions[slices.IndexFunc(s.rules, func(r Rule) bool { return r.Name == name })].inputs {
		if in := &s.inputs[input]; in.measure == latestValue && in.index == catalog.None {
			fields = append(fields, Field{in.message.id, in.signal.String()})
		}
	}
	return fields
}

// Warning returns why some rules cannot work with this model, or "".
func (s *Set) Warning() string {
	var blind []string
	for i, c := range s.conditions {
		if c.readsMoving && !s.knowsSpeed {
			blind = append(blind, strconv.Quote(s.rules[i].Name))
		}
	}
	if len(blind) == 0 {
		return ""
	}
	return fmt.Sprintf(`the model knows no speed, so "moving" is never true in %s; add a drive with 'learn --from', or name a signal in its place`, words.List(blind, 2))
}

type savedSet struct {
	Rules []Rule `json:"rules"`
}

// Save keeps the rules as text.
func (s *Set) Save() ([]byte, error) { return json.Marshal(savedSet{s.rules}) }

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	var saved savedSet
	if err := jsonlimit.Unmarshal(data, &saved, jsonlimit.Lists{"rules": MaxRules}); err != nil {
		return nil, err
	}
	return Compile(saved.Rules, cat)
}

// Coverage counts the rules. A rule forbids one case, so it guards no signal as a whole.
func (s *Set) Coverage() []detector.Cover {
	return []detector.Cover{{Message: catalog.None, Signal: catalog.None, Guarded: true, Detail: words.Count(len(s.rules), "rule")}}
}
