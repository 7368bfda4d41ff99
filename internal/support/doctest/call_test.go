//go:build !nofleet && !nohub

package doctest

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/cli"
)

// call is a command line as the real commands understand it.
type call struct {
	// path is what follows "canwarden", such as "fleet enrol".
	path    string
	options []option
	args    []string
}

type option struct{ name, placeholder, value string }

// building guards cobra's package variables, which making a tree sets.
var building sync.Mutex

func newTree() *cobra.Command {
	building.Lock()
	defer building.Unlock()
	root := cli.Tree()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	return root
}

// findCommand looks in a tree of its own, since parsing flags changes it.
func findCommand(words []string) (command *cobra.Command, rest []string, err error) {
	if command, rest, err = newTree().Find(words); err == nil {
		command.InitDefaultHelpFlag()
	}
	return command, rest, err
}

// parseCall checks all that the commands check before they run.
func parseCall(words []string) (*call, error) {
	command, rest, err := findCommand(words)
	if err != nil {
		return nil, err
	}
	c := &call{path: strings.TrimSpace(strings.TrimPrefix(command.CommandPath(), "canwarden"))}
	flags := command.Flags()
	err = flags.ParseAll(rest, func(flag *pflag.Flag, value string) error {
		placeholder, _ := pflag.UnquoteUsage(flag)
		c.options = append(c.options, option{flag.Name, placeholder, value})
		return flags.Set(flag.Name, value)
	})
	if c.args = flags.Args(); err != nil || c.has("help") {
		return c, err
	}
	return c, cmp.Or(command.ValidateArgs(c.args), command.ValidateRequiredFlags(), command.ValidateFlagGroups())
}

func (c *call) has(names ...string) bool {
	return slices.ContainsFunc(c.options, func(o option) bool { return slices.Contains(names, o.name) })
}

func (c *call) drop(names ...string) {
	c.options = slices.DeleteFunc(c.options, func(o option) bool { return slices.Contains(names, o.name) })
}

func (c *call) set(name, value string) {
	c.drop(name)
	c.options = append(c.options, option{name: name, value: value})
}

func (c *call) words() []string {
	words := strings.Fields(c.path)
	for _, o := range c.options {
		words = append(words, "--"+o.name+"="+o.value)
	}
	return append(words, c.args...)
}
