package engine

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/textfile"
)

// maxRuleFile is room for thousands of rules. A larger file was named by mistake.
const maxRuleFile = 1 << 20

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
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxRuleFile+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxRuleFile {
		return nil, fmt.Errorf("%s: a file of rules can have %d MB at most", path, maxRuleFile>>20)
	}
	var rules Rules
	for n, line := range strings.Split(textfile.Decode(data), "\n") {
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
