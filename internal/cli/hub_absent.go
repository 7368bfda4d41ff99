//go:build nohub && !nofleet

package cli

import "github.com/spf13/cobra"

func newHubCommand(*terminal) *cobra.Command { return leftOut("hub", "nohub") }
