package cli

import "github.com/spf13/cobra"

func fleetCommands(*terminal) []*cobra.Command { return nil }
