//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/model"
	"github.com/canwarden/canwarden/internal/words"
)

func (c *fleetClient) publishCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "publish NAME FILE",
		Short: "Publish a model file as the next version of a name",
		Long: `Publish a model file as the next version of a name. Each vehicle that is enrolled
with that name fetches it after its next heartbeat, checks it and swaps it in.
'canwarden fleet vehicles' shows which have, and which refused it and why.`,
		Example: "  canwarden fleet publish van van.model",
		Args:    arguments(2, 2),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			if err := fleet.CheckName(args[0]); err != nil {
				return err
			}
			if info, err := os.Stat(args[1]); err == nil && info.Size() > fleet.MaxModel {
				return fmt.Errorf("%s is larger than the %d MB that a published model may have", args[1], fleet.MaxModel>>20)
			}
			file, err := os.ReadFile(args[1])
			if err == nil {
				_, err = model.Parse(args[1], file)
			}
			if err != nil {
				return err
			}
			return c.announce(c.store.Publish(ctx, args[0], file))
		}),
	}
}

func (c *fleetClient) announce(release fleet.Release, err error) error {
	if err == nil {
		c.term.say(fmt.Sprintf("%s is now at version %d", release.Model, release.Version))
	}
	return err
}

func (c *fleetClient) rollbackCommand() *cobra.Command {
	var version int
	cmd := &cobra.Command{
		Use:   "rollback NAME",
		Short: "Go back to an earlier version of a model",
		Example: `  canwarden fleet rollback van
  canwarden fleet rollback van --to 3`,
		Args: arguments(1, 1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			return c.announce(c.store.RollBack(ctx, args[0], version))
		}),
	}
	cmd.Flags().IntVar(&version, "to", 0, "the `version` (default: the one before the current)")
	return cmd
}

func (c *fleetClient) assignCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "assign MODEL VEHICLE...",
		Short: "Change which published model vehicles get",
		Example: `  canwarden fleet publish van-trial new.model
  canwarden fleet assign van-trial van-1 van-2`,
		Args: arguments(2, -1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			if _, err := c.store.Model(ctx, args[0]); err != nil {
				return err
			}
			for _, vehicle := range args[1:] {
				if err := c.store.Assign(ctx, vehicle, args[0]); err != nil {
					return err
				}
				c.term.say(fmt.Sprintf("%s now gets the model %s", vehicle, args[0]))
			}
			return nil
		}),
	}
}

func (c *fleetClient) modelsCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "models",
		Short:   "List the versions of each model, and how many vehicles use them",
		Example: "  canwarden fleet models",
		Args:    arguments(0, 0),
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.store.State(ctx, store.Selection{Vehicles: true})
			if err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, state.Models))
			}
			users := map[string]int{}
			for _, v := range state.Vehicles {
				if v.Status != fleet.Revoked {
					users[fleet.Release{Model: v.Heartbeat.Model, Version: v.Heartbeat.Version}.String()]++
				}
			}
			rows := grid.Grid{{"model", "version", "", "published", "size", "SHA-256", "vehicles"}}
			for _, m := range state.Models {
				for _, r := range m.Versions {
					current := map[bool]string{true: "current"}[r.Version == m.Current]
					rows.Add(m.Name, words.Int(r.Version), current, r.Published.Local().Format(time.DateTime), fileSize(r.File.Size),
						fmt.Sprintf("%.12s", r.File.SHA256), words.Int(users[r.String()]))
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
