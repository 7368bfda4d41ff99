package cli

import "github.com/spf13/cobra"

func labCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{newDemoCommand(term), newInjectCommand(term), newEvalCommand(term)}
}
