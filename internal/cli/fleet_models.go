//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/support/words"
)

func (c *fleetConsole) newPublishCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "publish MODEL FILE",
		Short: "Publish a file as the next version of a model",
		Long: `Publish a file as the next version of the model with that name. Each vehicle that
gets this model fetches it after its next heartbeat, checks it and swaps it in.
'canwarden fleet vehicles' shows which have, and which refused it and why.`,
		Example: "  canwarden fleet publish van van.model",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			return c.announce(c.hub.Publish(ctx, args[0], args[1]))
		}),
	}
}

func (c *fleetConsole) announce(release fleet.Release, err error) error {
	if err == nil {
		c.term.say(fmt.Sprintf("%s is now at version %d", release.Model, release.Version))
	}
	return err
}

func (c *fleetConsole) newRollbackCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rollback MODEL [VERSION]",
		Short: "Go back to the version before the current one, or to any other",
		Example: `  canwarden fleet rollback van
  canwarden fleet rollback van 3`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) (err error) {
			version := 0
			if len(args) > 1 {
				if version, err = strconv.Atoi(args[1]); err != nil || version < 1 {
					return fmt.Errorf("%q is no version's number; 'canwarden fleet models' lists them", args[1])
				}
			}
			return c.announce(c.hub.Store.RollBack(ctx, args[0], version))
		}),
	}
}

func (c *fleetConsole) newAssignCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "assign MODEL VEHICLE...",
		Short: "Change which published model vehicles get",
		Example: `  canwarden fleet publish van-trial new.model
  canwarden fleet assign van-trial van-1 van-2`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error { return c.hub.Assign(ctx, args[0], args[1:]) }),
	}
}

func (c *fleetConsole) newModelsCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "models",
		Short:   "List the versions of each model, and how many vehicles use them",
		Example: "  canwarden fleet models",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.hub.Store.State(ctx, store.Selection{Vehicles: true})
			if err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, state.Models))
			}
			rows := grid.Grid{{"model", "version", "", "published", "size", "SHA-256", "vehicles"}}
			for _, m := range state.Models {
				for _, r := range m.Versions {
					current := map[bool]string{true: "current"}[r.Version == m.Current]
					rows.Add(m.Name, words.Int(r.Version), current, localTime(r.Published), fileSize(r.File.Size),
						fmt.Sprintf("%.12s", r.File.SHA256), words.Int(state.Users(r)))
				}
			}
			c.printTable(rows, words.Count(len(state.Models), "model"))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func fileSize(bytes int64) string {
	if bytes < 1e6 {
		return words.Number(float64(bytes)/1e3) + " kB"
	}
	return words.Number(float64(bytes)/1e6) + " MB"
}
