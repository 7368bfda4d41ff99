//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/support/words"
)

func (c *fleetConsole) newLogsCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "logs MODEL",
		Short:   "List the logs that the hub keeps for a model",
		Example: "  canwarden fleet logs van",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			logs, err := c.hub.Store.Logs(ctx, args[0])
			if err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, logs))
			}
			rows, total := grid.Grid{{"log", "size", "submitted"}}, int64(0)
			for _, log := range logs {
				rows.Add(log.Name, fileSize(log.File.Size), localTime(log.Uploaded))
				total += log.File.Size
			}
			c.printTable(rows, fmt.Sprintf("%s of %s in all", words.Count(len(logs), "log"), fileSize(total)))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func (c *fleetConsole) newForgetCommand() *cobra.Command {
	var age ageFlag
	cmd := &cobra.Command{
		Use:   "forget MODEL [LOG...]",
		Short: "Delete logs from the hub",
		Long: `Delete logs from the hub: those that are named as 'canwarden fleet logs' lists
them, or all of a certain age. The results of their scans stay.`,
		Example: `  canwarden fleet forget van uploads/monday.blf
  canwarden fleet forget van --older-than 365d`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			names := args[1:]
			if (len(names) > 0) == (age > 0) {
				return errors.New("either name logs, or give an age such as --older-than 365d")
			}
			return c.hub.Forget(ctx, args[0], names, age.start())
		}),
	}
	cmd.Flags().Var(&age, "older-than", "delete the logs whose last submission is older than this `age`, as 365d")
	return cmd
}
