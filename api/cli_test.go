//go:build !nofleet && !nohub

package api

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/cli"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/attack"
)

func commands(root *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{root}
	for _, sub := range root.Commands() {
		all = append(all, commands(sub)...)
	}
	return all
}

func TestCommandLine(t *testing.T) {
	var lines []string
	for _, command := range commands(cli.Tree()) {
		path := command.CommandPath()
		lines = append(lines, path)
		command.LocalFlags().VisitAll(func(f *pflag.Flag) {
			for _, fact := range factsOf(f) {
				lines = append(lines, fmt.Sprintf("%s --%s %s", path, f.Name, fact))
			}
		})
	}
	for _, method := range registry.All() {
		lines = append(lines, "detector "+method.Name)
		for _, param := range method.Params {
			lines = append(lines, "detector "+method.Name+"."+param.Name)
		}
	}
	for _, name := range canlog.WritableFormats() {
		lines = append(lines, "format "+name)
	}
	for _, kind := range attack.Kinds() {
		lines = append(lines, "attack "+kind.Name)
	}
	compare(t, "cli.txt", lines)
}

// factsOf gives each choice a line of its own, so that a further one breaks nothing.
func factsOf(f *pflag.Flag) (facts []string) {
	for choice := range strings.SplitSeq(f.Value.Type(), "|") {
		facts = append(facts, "takes "+choice)
	}
	if f.Shorthand != "" {
		facts = append(facts, "is also -"+f.Shorthand)
	}
	if !slices.Contains([]string{"", "0", "0s", "[]", "false"}, f.DefValue) {
		facts = append(facts, "defaults to "+f.DefValue)
	}
	return facts
}

func TestFlagsMeanTheSameEverywhere(t *testing.T) {
	type use struct{ command, form string }
	first := map[string]use{}
	agree := func(name string, this use) {
		if earlier, seen := first[name]; !seen {
			first[name] = this
		} else if earlier.form != this.form {
			t.Errorf("%s is %q in %s, but %q in %s", name, earlier.form, earlier.command, this.form, this.command)
		}
	}
	for _, command := range commands(cli.Tree()) {
		command.LocalFlags().VisitAll(func(f *pflag.Flag) {
			placeholder, _ := pflag.UnquoteUsage(f)
			switch f.Name {
			case "bus": // an attack is on only one
				placeholder = strings.TrimSuffix(placeholder, "es")
			case "format": // each result has its own choices
				placeholder = fmt.Sprint("text and JSON: ", strings.Contains(placeholder, "text") && strings.Contains(placeholder, "json"))
			}
			agree("--"+f.Name, use{command.CommandPath(), placeholder + " -" + f.Shorthand})
			if f.Shorthand != "" {
				agree("-"+f.Shorthand, use{command.CommandPath(), f.Name})
			}
		})
	}
}
