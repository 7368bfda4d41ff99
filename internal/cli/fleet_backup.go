//go:build !nofleet

package cli

import (
	"context"

	"github.com/spf13/cobra"
)

func (c *fleetConsole) newBackupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Write all that a running hub keeps to one file",
		Long: `Write all that a running hub keeps to one file, from which 'canwarden hub --restore'
starts. On the hub's machine the file includes the hub's keys, so keep it secret.`,
		Example: "  canwarden fleet backup hub.zip",
		Args:    argumentsAsShown,
		RunE:    c.connected(func(ctx context.Context, args []string) error { return c.hub.Backup(ctx, args[0]) }),
	}
}
