package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// ignoreFlag is --ignore, for every command that detects.
type ignoreFlag []string

func (f *ignoreFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar((*[]string)(f), "ignore", nil,
		"hide what this `ignore` matches: an ID, a signal, a detector, parts as in 'id=0D1 kind=injection as=notice', or a file of them")
}

func (f ignoreFlag) list(cat *catalog.Catalog) (ignore.List, error) {
	list, err := ignore.Load(f, cat)
	if err != nil {
		return nil, fmt.Errorf("--ignore: %w", err)
	}
	return list, nil
}
