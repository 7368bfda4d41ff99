package detector

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Param is a setting of a method. This one declaration serves --set, the list
// of detectors and the docs. Make one with [Float], [Int], [Duration], [Bool],
// [Choice] or [Text].
type Param struct {
	Name    string `json:"name"`
	Default string `json:"default"`
	Help    string `json:"help"`
	// Accepts says in words which values Check passes.
	Accepts string                  `json:"accepts"`
	Check   func(value string) bool `json:"-"`
}

// Float declares a number from low to high.
func Float(name string, value, low, high float64, help string) Param {
	return Param{name, fmt.Sprint(value), help, fmt.Sprintf("a number from %v to %v", low, high), func(text string) bool {
		v, err := strconv.ParseFloat(text, 64)
		return err == nil && v >= low && v <= high
	}}
}

// Int declares a whole number from low to high.
func Int(name string, value, low, high int, help string) Param {
	return Param{name, strconv.Itoa(value), help, fmt.Sprintf("a whole number from %d to %d", low, high), func(text string) bool {
		v, err := strconv.Atoi(text)
		return err == nil && v >= low && v <= high
	}}
}

// Duration declares a time from low to high.
func Duration(name string, value, low, high time.Duration, help string) Param {
	return Param{name, value.String(), help, fmt.Sprintf("a time from %v to %v", low, high), func(text string) bool {
		v, err := time.ParseDuration(text)
		return err == nil && v >= low && v <= high
	}}
}

// Bool declares a switch.
func Bool(name string, value bool, help string) Param {
	return Param{name, strconv.FormatBool(value), help, "true or false", func(text string) bool {
		_, err := strconv.ParseBool(text)
		return err == nil
	}}
}

// Choice declares one of a few words. The first is the default.
func Choice(name string, choices []string, help string) Param {
	return Param{name, choices[0], help, "one of " + strings.Join(choices, ", "), func(text string) bool {
		return slices.Contains(choices, text)
	}}
}

// Text declares free text, empty by default, that the method parses itself.
func Text(name, help string) Param {
	return Param{name, "", help, "text", func(string) bool { return true }}
}

// Params has a checked value for every parameter of a method.
type Params map[string]string

// Resolve checks settings and fills in the defaults.
func (m *Method) Resolve(settings map[string]string) (Params, error) {
	params, names := Params{}, make([]string, len(m.Params))
	for i, p := range m.Params {
		value, set := settings[p.Name]
		if !set {
			value = p.Default
		}
		if !p.Check(value) {
			return nil, fmt.Errorf("%s.%s must be %s, not %q", m.Name, p.Name, p.Accepts, value)
		}
		params[p.Name], names[i] = value, p.Name
	}
	for name := range settings {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("%s has no parameter %q; 'canwarden detectors %[1]s' lists what it has", m.Name, name)
		}
	}
	return params, nil
}

// Float returns a parameter declared with [Float].
func (p Params) Float(name string) float64 { return checked(strconv.ParseFloat(p[name], 64)) }

// Int returns a parameter declared with [Int].
func (p Params) Int(name string) int { return checked(strconv.Atoi(p[name])) }

// Duration returns a parameter declared with [Duration].
func (p Params) Duration(name string) time.Duration { return checked(time.ParseDuration(p[name])) }

// Bool returns a parameter declared with [Bool].
func (p Params) Bool(name string) bool { return checked(strconv.ParseBool(p[name])) }

// checked panics on what Resolve rules out: a name that the method did not declare.
func checked[T float64 | int | time.Duration | bool](value T, err error) T {
	if err != nil {
		panic("undeclared detector parameter: " + err.Error())
	}
	return value
}
