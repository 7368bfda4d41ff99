package cli

import "github.com/spf13/cobra"

func logCommands(*terminal) []*cobra.Command { return nil }
