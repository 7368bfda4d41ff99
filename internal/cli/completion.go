package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/detector/registry"
)

// fileSuffixes narrow the completion of a flag's file. Logs have no row, since
// they are recognised by their content under any name.
var fileSuffixes = map[string][]string{
	"model": {"model"}, "from": {"model"},
	"dbc": {"dbc"}, "dbc-out": {"dbc"},
	"config": {"toml"}, "scenario": {"toml"},
	"report":    {"html"},
	"hub-creds": {"creds"}, "nats-creds": {"creds"},
}

// addCompletions gives each flag that has no completion of its own the one that
// its name and placeholder call for, which mean the same in every command.
func addCompletions(cmd *cobra.Command) {
	for _, flags := range []*pflag.FlagSet{cmd.Flags(), cmd.PersistentFlags()} {
		flags.VisitAll(func(flag *pflag.Flag) {
			// This fails only for a flag that has its own.
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, completionOf(flag))
		})
	}
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}

func completionOf(flag *pflag.Flag) cobra.CompletionFunc {
	switch flag.Name {
	case "detectors":
		return completeDetectors
	case "set":
		return completeSettings
	}
	switch placeholder, _ := pflag.UnquoteUsage(flag); placeholder {
	case "folder":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	case "file", "log", "ignore", "[FORMAT:]FILE":
		if suffixes := fileSuffixes[flag.Name]; suffixes != nil {
			return cobra.FixedCompletions(suffixes, cobra.ShellCompDirectiveFilterFileExt)
		}
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	}
	return cobra.NoFileCompletions
}

// completeSettings offers each detector.parameter= that begins with what is typed.
func completeSettings(_ *cobra.Command, _ []string, typed string) (settings []cobra.Completion, _ cobra.ShellCompDirective) {
	for _, method := range registry.All() {
		for _, param := range method.Params {
			if name := method.Name + "." + param.Name + "="; strings.HasPrefix(name, typed) {
				settings = append(settings, cobra.CompletionWithDesc(name, param.Help))
			}
		}
	}
	return settings, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}
