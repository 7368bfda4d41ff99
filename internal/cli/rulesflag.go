package cli

import (
	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// rulesFlag is --rules, for every command that detects or learns.
type rulesFlag []string

func (f *rulesFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar((*[]string)(f), "rules", nil, "add the rules in this TOML `file`; repeatable, and 'starter' is the pack for UDS and J1939")
}

// apply reads the files afresh, and returns a copy of m that has their rules.
func (f rulesFlag) apply(m *model.Model) (*model.Model, error) {
	if len(f) == 0 {
		return m, nil
	}
	files, err := model.ReadRules(f)
	if err != nil {
		return nil, err
	}
	return m.WithRules(files...)
}
