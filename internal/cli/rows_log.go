package cli

import "github.com/spf13/cobra"

func logCommands(term *terminal) []*cobra.Command { return []*cobra.Command{newConvertCommand(term)} }
