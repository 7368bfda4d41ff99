package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// ignoreFlag is --ignore, for every command that detects.
type ignoreFlag []string

func (f *ignoreFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar((*[]string)(f), "ignore", nil,
		"hide what a `rule` matches: an ID, a signal as in '0D1:bits 0-15', a detector, or a file of rules")
}

func (f ignoreFlag) rules(cat *catalog.Catalog) (engine.Rules, error) {
	rules, err := engine.LoadRules(f, cat)
	if err != nil {
		return nil, fmt.Errorf("--ignore: %w", err)
	}
	return rules, nil
}
