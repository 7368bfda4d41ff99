package cli

import "github.com/spf13/cobra"

func signalCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{newDecodeCommand(term)}
}
