package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/cli/config"
	"github.com/canwarden/canwarden/internal/source/bus/adapter"
	"github.com/canwarden/canwarden/internal/source/format/archive"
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

// noArguments is for a command that takes none, or only the name of another.
func noArguments(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) == 0:
		return nil
	case !cmd.HasSubCommands():
		return fmt.Errorf("%s takes only flags, not %q; see '%s --help'", cmd.Name(), args[0], cmd.CommandPath())
	}
	cmd.SuggestionsMinimumDistance = 2
	if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
		return fmt.Errorf("there is no command %q; did you mean '%s %s'?", args[0], cmd.CommandPath(), similar[0])
	}
	return fmt.Errorf("there is no command %q; '%s --help' lists them", args[0], cmd.CommandPath())
}

// explainFlagError puts advice in the place of the words of Go's parsers.
func explainFlagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		flag := invalid.GetFlag()
		err = fmt.Errorf("--%s %q: %w", flag.Name, invalid.GetValue(), config.Advise(flag, invalid.Unwrap()))
	}
	return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
}

// isInterface tells a live bus from a log.
func isInterface(arg string) bool {
	info, err := os.Stat(arg)
	return (err != nil || info.Mode()&os.ModeCharDevice != 0 && arg != "/dev/stdin" && arg != os.DevNull) && adapter.IsOne(arg)
}

// refuseOverwrite fails if output is one of the inputs, under whatever name.
func refuseOverwrite(output string, inputs []string) error {
	target, _ := os.Stat(output)
	for _, input := range inputs {
		outer, _ := archive.Split(input)
		if source, err := os.Stat(outer); err == nil && target != nil && os.SameFile(source, target) {
			return fmt.Errorf("%s is an input, which the output would replace; give the output another name", output)
		}
	}
	return nil
}
