package cli

import "github.com/spf13/cobra"

// Tree returns fresh commands with their flags and help, for what is derived
// from them or checked against them: manual pages, examples and the record in api/.
func Tree() *cobra.Command { return newRoot(newTerminal()) }
