package cli

import "github.com/spf13/cobra"

func liveCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{watchCommand(term), plugCommand(term)}
}
