package cli

import "github.com/spf13/cobra"

func labCommands(*terminal) []*cobra.Command { return nil }
