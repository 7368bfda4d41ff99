package cli

import "github.com/spf13/cobra"

func signalCommands(*terminal) []*cobra.Command { return nil }
