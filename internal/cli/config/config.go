// Package config sets a command's flags from a TOML file. Each key is the long
// name of a flag, so whatever has a flag can be configured, and the help text
// is the reference for both.
package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

// Load applies the file at path to the flags that the command line left alone.
// It returns the list under argumentsKey, which stands for the command's arguments.
func Load(path string, flags *pflag.FlagSet, argumentsKey string) ([]string, error) {
	text, err := textfile.ReadSettings(path)
	if err != nil {
		return nil, err
	}
	return apply(path, text, flags, argumentsKey)
}

func apply(path, text string, flags *pflag.FlagSet, argumentsKey string) (arguments []string, err error) {
	var settings map[string]any
	if err := toml.Unmarshal([]byte(text), &settings); err != nil {
		if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := bad.Position()
			path = fmt.Sprintf("%s:%d", path, line)
		}
		return nil, fmt.Errorf(`%s: %s; write lines such as model = "car.model", and Windows paths in single quotes`,
			path, strings.TrimPrefix(err.Error(), "toml: "))
	}
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		values, err := flatten(settings[key])
		switch {
		case err != nil:
		case key == argumentsKey && key != "":
			arguments = values
		default:
			err = set(flags, strings.ReplaceAll(key, "_", "-"), values)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %s: %w", path, lineOf(text, key), key, err)
		}
	}
	return arguments, nil
}

// flatten writes a value as the command line would have it.
func flatten(value any) (texts []string, err error) {
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	for _, item := range list {
		switch item.(type) {
		case string, bool, int64, float64:
			texts = append(texts, fmt.Sprint(item))
		default:
			return nil, errors.New("expected text, a number, true, false or a list of those; the file has no sections")
		}
	}
	return texts, nil
}

func set(flags *pflag.FlagSet, name string, values []string) error {
	flag := flags.Lookup(name)
	if flag == nil || name == "config" || name == "help" {
		return errors.New("there is no such setting; the keys are the flags that --help lists")
	}
	if _, many := flag.Value.(pflag.SliceValue); !many && len(values) != 1 {
		return errors.New("expected one value, not a list")
	}
	if flag.Changed {
		return nil
	}
	for _, value := range values {
		if err := flags.Set(name, value); err != nil {
			return fmt.Errorf("%q: %w", value, Advise(flag, errors.Unwrap(err)))
		}
	}
	return nil
}

// Advise says how to write a value that a flag has refused, where the refusal is in the words of Go's parsers.
func Advise(flag *pflag.Flag, refusal error) error {
	switch flag.Value.Type() {
	case "duration":
		return errors.New("write a duration with its unit, as 30s, 5m or 1h30m")
	case "int", "int64":
		return errors.New("write a whole number")
	case "uint64":
		return errors.New("write a whole number, 0 or more")
	case "float64":
		return errors.New("write a number, as 2 or 0.5")
	case "bool":
		return errors.New("write true or false")
	}
	return refusal
}

// lineOf finds a key, since the decoder does not tell where it was.
func lineOf(text, key string) int {
	pattern, err := regexp.Compile(`(?m)^[ \t\["']*` + regexp.QuoteMeta(key) + `[ \t"']*[=\].]`)
	if err != nil || !pattern.MatchString(text) {
		return 1
	}
	return 1 + strings.Count(text[:pattern.FindStringIndex(text)[0]], "\n")
}
