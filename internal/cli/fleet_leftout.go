//go:build nofleet || nohub

package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

// leftOut stands in for a command that a build tag removed.
func leftOut(name, tag string) *cobra.Command {
	return &cobra.Command{
		Use: name, Hidden: true, DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error { return errLeftOut(name, tag) },
	}
}

func errLeftOut(what, tag string) error {
	return fmt.Errorf("this canwarden was built with the tag %s, so it has no %s; use the full build", tag, what)
}
