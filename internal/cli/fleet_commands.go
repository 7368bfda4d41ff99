//go:build !nofleet

package cli

import "github.com/spf13/cobra"

func fleetCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{hubCommand(term), workerCommand(term), fleetCommand(term)}
}
