package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/engine"
	"github.com/canwarden/canwarden/internal/textfile"
)

// maxRuleFile is room for thousands of rules. A larger file was named by mistake.
const maxRuleFile = 1 << 20

// ignoreFlag is --ignore, for every command that detects.
type ignoreFlag []string

func (f *ignoreFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar((*[]string)(f), "ignore", nil,
		"hide what a `rule` matches: an ID, a signal as in '0D1:bits 0-15', a detector, or a file of rules")
}

// rules reads each value as a rule or, if it is none, as a file of rules.
func (f ignoreFlag) rules(cat *catalog.Catalog) (engine.Rules, error) {
	var rules engine.Rules
	for _, value := range f {
		rule, err := engine.ParseRule(value, cat)
		if err == nil {
			rules = append(rules, rule)
			continue
		}
		if _, missing := os.Stat(value); missing != nil {
			return nil, fmt.Errorf("--ignore: %w, or name a file of rules", err)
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
func readRules(path string, cat *catalog.Catalog) (engine.Rules, error) {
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
	var rules engine.Rules
	for n, line := range strings.Split(textfile.Decode(data), "\n") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
			continue
		}
		rule, err := engine.ParseRule(line, cat)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, n+1, err)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}
