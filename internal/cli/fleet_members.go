//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/atomicfile"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/words"
)

func (c *fleetClient) enrolCommand() *cobra.Command {
	var modelName, output string
	role := oneOf[fleet.Role]{name: "vehicle", value: fleet.VehicleRole}
	cmd := &cobra.Command{
		Use:     "enrol NAME...",
		Aliases: []string{"enroll"},
		Short:   "Issue credentials to vehicles, workers or administrators",
		Long: `Issue credentials, as NAME.creds. A vehicle's let it report as itself and read
its own model, and nothing else. Keep the file secret.`,
		Example: `  canwarden fleet enrol --model van van-1 van-2
  canwarden fleet enrol --role worker -o /etc/canwarden/worker.creds rack-7`,
		Args: arguments(1, -1),
		RunE: c.connected(func(ctx context.Context, names []string) error {
			if modelName != "" && role.value != fleet.VehicleRole {
				return errors.New("--model is for vehicles")
			}
			paths, err := credentialPaths(names, output)
			for i, path := range paths {
				if err := c.enrol(ctx, fleet.Member{Name: names[i], Role: role.value, Model: modelName}, path); err != nil {
					return err
				}
			}
			if command := map[fleet.Role]string{fleet.VehicleRole: "watch or plug", fleet.WorkerRole: "worker", fleet.AdminRole: "fleet"}; err == nil {
				c.term.say(words.Plain(fmt.Sprintf("run %s with: --hub %s --hub-creds %s", command[role.value], c.target, paths[0])))
			}
			return err
		}),
	}
	cmd.Flags().StringVarP(&modelName, "model", "m", "", "`name` of the published model that they get (default: each one's own name)")
	cmd.Flags().StringVarP(&output, "output", "o", ".", "`folder` for the credentials, or for one name their file")
	role.register(cmd, "role", "what they are", map[string]fleet.Role{"vehicle": fleet.VehicleRole, "worker": fleet.WorkerRole, "admin": fleet.AdminRole})
	return cmd
}

// credentialPaths makes sure beforehand that each file can be written, since credentials are issued only once.
func credentialPaths(names []string, output string) ([]string, error) {
	info, err := os.Stat(output)
	inFolder := err == nil && info.IsDir()
	if !inFolder && len(names) > 1 {
		return nil, fmt.Errorf("%s is no folder, which -o must be for several names", output)
	}
	paths := make([]string, len(names))
	for i, name := range names {
		if err := fleet.CheckName(name); err != nil {
			return nil, err
		}
		if paths[i] = output; inFolder {
			paths[i] = filepath.Join(output, name+".creds")
		}
		if info, err := os.Stat(paths[i]); err == nil && info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s exists; remove it, or name another place with -o", paths[i])
		}
	}
	probe, err := atomicfile.Create(paths[0])
	if err != nil {
		return nil, err
	}
	probe.Discard()
	return paths, nil
}

func (c *fleetClient) enrol(ctx context.Context, m fleet.Member, path string) error {
	credentials, err := access.Enrol(ctx, c.conn, m)
	if err != nil {
		return err
	}
	if err := credentials.Save(path); err != nil {
		return fmt.Errorf("%w; revoke %s and enrol it again", err, m.Name)
	}
	c.term.say(fmt.Sprintf("enrolled %s; wrote %s", m.Name, words.Plain(path)))
	return nil
}

func (c *fleetClient) revokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke NAME...",
		Short: "Void the credentials of vehicles, workers or administrators",
		Long: `Void credentials, and drop the connections that use them. A vehicle's incidents
stay, and its name can be enrolled again.`,
		Example: "  canwarden fleet revoke van-2",
		Args:    arguments(1, -1),
		RunE: c.connected(func(ctx context.Context, names []string) error {
			for _, name := range names {
				warning, err := access.Revoke(ctx, c.conn, name)
				if err != nil {
					return err
				}
				if c.term.say("revoked " + words.Plain(name)); warning != "" {
					c.term.warn(warning)
				}
			}
			return nil
		}),
	}
}

func (c *fleetClient) vehiclesCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{
		Use:   "vehicles",
		Short: "List the vehicles, those that need attention first",
		Long: `List the vehicles, those that need attention first. A vehicle is new until it is
first heard, and quiet once it has signed off or missed three heartbeats.`,
		Example: "  canwarden fleet vehicles --since 24h",
		Args:    arguments(0, 0),
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.store.State(ctx, store.Selection{Vehicles: true, Incidents: true, Since: list.start()})
			if err != nil || list.asJSON.value {
				return errors.Join(err, printLines(c.term, state.Vehicles))
			}
			rows := grid.Grid{{"vehicle", "status", "last heard", "model", "alerts", "notices", "problems"}}
			for _, v := range state.Vehicles {
				rows.Add(v.Name, v.Condition(), ago(state.Now, v.Seen), v.ModelInUse(), words.Int(v.Alerts), words.Int(v.Notices), strings.Join(v.Problems(), "; "))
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

// printTable leaves out a table that has only headings.
func (c *fleetClient) printTable(rows grid.Grid, summary string) {
	if len(rows) > 1 {
		fmt.Fprintln(c.term.out, rows.Text())
	}
	fmt.Fprintln(c.term.out, summary)
}
