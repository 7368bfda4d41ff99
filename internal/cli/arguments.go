package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
)

// needsArguments refuses a command line without arguments, saying what is wanted.
func needsArguments(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("name %s; see '%s --help'", what, cmd.CommandPath())
		}
		return nil
	}
}

// refuseOverwrite fails if output is one of the inputs, under whatever name.
func refuseOverwrite(output string, inputs []string) error {
	target, _ := os.Stat(output)
	for _, input := range inputs {
		if source, err := os.Stat(input); err == nil && target != nil && os.SameFile(source, target) {
			return fmt.Errorf("%s is an input, which the output would replace; give the output another name", output)
		}
	}
	return nil
}
