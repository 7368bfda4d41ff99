//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/client"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/support/words"
)

func (c *fleetConsole) newEnrolCommand() *cobra.Command {
	var enrolment client.Enrolment
	role := oneOf[fleet.Role]{name: "vehicle", value: fleet.VehicleRole}
	cmd := &cobra.Command{
		Use:     "enrol NAME...",
		Aliases: []string{"enroll"},
		Short:   "Issue credentials to vehicles, workers or administrators",
		Long: `Issue credentials, as NAME.creds. A vehicle's let it report as itself and read
its own model, and nothing else. Keep the file secret.`,
		Example: `  canwarden fleet enrol --model-name van van-1 van-2
  canwarden fleet enrol --role worker -o /etc/canwarden/worker.creds rack-7`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, names []string) error {
			enrolment.Names, enrolment.Role = names, role.value
			paths, err := c.hub.Enrol(ctx, enrolment)
			if err != nil {
				return err
			}
			command := map[fleet.Role]string{fleet.VehicleRole: "watch or plug", fleet.WorkerRole: "worker", fleet.AdminRole: "fleet"}[role.value]
			advice := fmt.Sprintf("run %s with: --hub %s --hub-creds %s", command, c.hub.Target, paths[0])
			if c.hub.Target.Authorities != "" {
				advice += ", and --hub-ca unless its system trusts the hub's certificate"
			}
			c.term.say(words.Plain(advice))
			return nil
		}),
	}
	cmd.Flags().StringVar(&enrolment.Model, "model-name", "", "`name` of the published model that they get (default: each one's own name)")
	cmd.Flags().StringVarP(&enrolment.Output, "output", "o", ".", "`file` for one name's credentials, or a folder for those of any number")
	role.register(cmd, "role", "what they are", map[string]fleet.Role{"vehicle": fleet.VehicleRole, "worker": fleet.WorkerRole, "admin": fleet.AdminRole})
	return cmd
}

func (c *fleetConsole) newRevokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke NAME...",
		Short: "Void the credentials of vehicles, workers or administrators",
		Long: `Void credentials, and drop the connections that use them. A vehicle's incidents
stay, and its name can be enrolled again.`,
		Example: "  canwarden fleet revoke van-2",
		Args:    argumentsAsShown,
		RunE:    c.connected(func(ctx context.Context, names []string) error { return c.hub.Revoke(ctx, names) }),
	}
}

func (c *fleetConsole) newMembersCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "members",
		Short:   "List who was given credentials: administrators, vehicles and workers",
		Example: "  canwarden fleet members",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			members, err := c.hub.Store.Members(ctx)
			if err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, members))
			}
			rows := grid.Grid{{"name", "role", "model", "enrolled", "revoked"}}
			for _, m := range members {
				rows.Add(m.Name, string(m.Role), m.Model, localTime(m.Enrolled), localTime(m.Revoked))
			}
			c.printTable(rows, words.Count(len(members), "member"))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func (c *fleetConsole) newVehiclesCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{
		Use:   "vehicles",
		Short: "List the vehicles, those that need attention first",
		Long: `List the vehicles, those that need attention first. A vehicle is new until it is
first heard, and quiet once it has signed off or missed three heartbeats.`,
		Example: "  canwarden fleet vehicles --since 24h",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.hub.Store.State(ctx, store.Selection{Vehicles: true, Incidents: true, Since: list.since.start()})
			if err != nil || list.asJSON.value {
				return errors.Join(err, printLines(c.term, state.Vehicles))
			}
			rows := grid.Grid{{"vehicle", "status", "last heard", "model", "alerts", "notices", "release", "problems"}}
			for _, v := range state.Vehicles {
				rows.Add(v.Name, v.Condition(), ago(state.Now, v.Seen), v.ModelInUse(), words.Int(v.Alerts), words.Int(v.Notices),
					v.Heartbeat.Canwarden, strings.Join(v.Problems(), "; "))
			}
			t := state.Totals
			c.printTable(rows, fmt.Sprintf("%s: %s online, %s quiet, %s new, %s revoked", words.Count(t.Vehicles, "vehicle"),
				words.Int(t.Online), words.Int(t.Quiet), words.Int(t.New), words.Int(t.Revoked)))
			return nil
		}),
	}
	list.register(cmd)
	return cmd
}

func ago(now, then time.Time) string {
	switch age := now.Sub(then); {
	case then.IsZero():
		return "never"
	case age < time.Second:
		return "just now"
	case age > 48*time.Hour:
		return words.Count(int(age.Hours()/24), "day") + " ago"
	default:
		return words.Duration(int64(age)) + " ago"
	}
}
