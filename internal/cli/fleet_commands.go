//go:build !nofleet

package cli

import "github.com/spf13/cobra"

func newFleetCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{newHubCommand(term), newWorkerCommand(term), newFleetCommand(term)}
}
