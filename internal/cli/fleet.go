//go:build !nofleet

package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/client"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

func newFleetCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{newHubCommand(term), newWorkerCommand(term), newFleetCommand(term)}
}

func newFleetCommand(term *terminal) *cobra.Command {
	c := &fleetConsole{term: term}
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "Manage a fleet: its vehicles, models, incidents and scans",
		Long: `Manage a fleet through its hub.

On the hub's machine, these commands find the hub and its administrator's
credentials in its --state folder. Elsewhere give --hub and --hub-creds, or set
CANWARDEN_HUB, CANWARDEN_HUB_CREDS and CANWARDEN_HUB_CA.`,
		Example: `  canwarden fleet publish van van.model
  canwarden fleet enrol --model-name van van-1 van-2
  canwarden fleet vehicles
  canwarden fleet incidents
  canwarden fleet login
  canwarden fleet submit --follow van uploads/`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	c.where.register(cmd.PersistentFlags())
	cmd.AddCommand(
		c.newEnrolCommand(), c.newRevokeCommand(), c.newMembersCommand(), c.newVehiclesCommand(),
		c.newIncidentsCommand(), c.newCampaignsCommand(), c.newEvidenceCommand(),
		c.newShowCommand(), c.newMarkCommand(), c.newCommentCommand(), c.newProposeCommand(), c.newAcceptCommand(), c.newLoginCommand(),
		c.newPublishCommand(), c.newRolloutCommand(), c.newRollbackCommand(), c.newFetchCommand(), c.newAssignCommand(), c.newModelsCommand(),
		c.newSubmitCommand(), c.newRescanCommand(), c.newFollowCommand(), c.newScansCommand(), c.newLogsCommand(), c.newForgetCommand(),
		c.newBackupCommand(),
	)
	return cmd
}

// fleetConsole is what the commands under fleet share.
type fleetConsole struct {
	term  *terminal
	where hubAddressFlags
	// hub is set while a body that was wrapped by connected runs.
	hub *client.Client
}

// connected makes the body of a command that needs the hub.
func (c *fleetConsole) connected(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) (err error) {
		options := c.where.options(func(text string) { c.term.say(words.Plain(text)) }, c.term.warn)
		if c.hub, err = client.Connect(cmd.Context(), options, fleet.AdminRole); err != nil {
			return err
		}
		defer c.hub.Close()
		return run(cmd.Context(), args)
	}
}

// argumentsAsShown refuses any other number of them than a command's usage shows.
func argumentsAsShown(cmd *cobra.Command, args []string) error {
	shown := strings.Fields(cmd.Use)[1:]
	needed := len(shown) - strings.Count(cmd.Use, "[")
	if len(shown) == 0 && len(args) > 0 {
		return fmt.Errorf("'%s' takes no arguments, but was given %q", cmd.CommandPath(), args[0])
	}
	if len(args) < needed || len(args) > len(shown) && !strings.Contains(cmd.Use, "...") {
		return fmt.Errorf("write it as '%s %s'", cmd.Parent().CommandPath(), cmd.Use)
	}
	return nil
}

// printLines writes each record as a line of JSON.
func printLines[T any](term *terminal, records []T) error {
	encoder := jsonEncoder(term.out)
	for _, record := range records {
		if err := encoder.Encode(record); err != nil {
			return err
		}
	}
	return nil
}

// printTable leaves out a table that has only headings.
func (c *fleetConsole) printTable(rows grid.Grid, summary string) {
	if len(rows) > 1 {
		fmt.Fprintln(c.term.out, rows.Text())
	}
	fmt.Fprintln(c.term.out, summary)
}

// save writes a file that is fetched from the hub, or with the path "-" standard output.
func (c *fleetConsole) save(path string, fetch func(io.Writer) error) error {
	if path == "-" {
		return fetch(c.term.out)
	}
	err := atomicfile.Write(path, fetch)
	if err == nil {
		c.term.say("wrote " + words.Plain(path))
	}
	return err
}

// localTime is empty for what has not happened.
func localTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(time.DateTime)
}
