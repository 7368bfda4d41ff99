package engine

import (
	"fmt"
	"os"
	"strings"

	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// LoadRules reads each value as a rule or, if it is none, as a file of rules.
func LoadRules(values []string, cat *catalog.Catalog) (Rules, error) {
	var rules Rules
	for _, value := range values {
		rule, err := ParseRule(value, cat)
		if err == nil {
			rules = append(rules, rule)
			continue
		}
		if _, missing := os.Stat(value); missing != nil {
			return nil, fmt.Errorf("%w, or name a file of rules", err)
		}
		listed, err := readRules(value, cat)
		if err != nil {
			return nil, err
		}
		rules = append(rules, listed...)
	}
	return rules, nil
}

// readRules reads a rule from each line. "#" begins a comment.
func readRules(path string, cat *catalog.Catalog) (Rules, error) {
	text, err := textfile.ReadSettings(path)
	if err != nil {
		return nil, err
	}
	var rules Rules
	for n, line := range strings.Split(text, "\n") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
			continue
		}
		rule, err := ParseRule(line, cat)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, n+1, err)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}
