//go:build nohub || nofleet

// This file stands in for hub.go in the builds without a server.

package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

func newHubCommand(*terminal) *cobra.Command { return newLeftOutCommand("hub") }

// newLeftOutCommand only explains why there is no such command.
func newLeftOutCommand(name string) *cobra.Command {
	return &cobra.Command{
		Use: name, Hidden: true, DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error { return errLeftOut("command " + name) },
	}
}

func errLeftOut(what string) error {
	return fmt.Errorf("this canwarden is a small build for devices, and has no %s; use one that was built without the tags nohub and nofleet", what)
}
