//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/support/version"
	"github.com/canwarden/canwarden/internal/support/words"
)

// scanReport prints a scan as detect prints the same logs.
type scanReport struct {
	format oneOf[output.Format]
	// soFar does not wait for the scan to finish.
	soFar bool
}

func (r *scanReport) register(cmd *cobra.Command) { registerIncidentFormat(cmd, &r.format) }

func (c *fleetConsole) newFollowCommand() *cobra.Command {
	var report scanReport
	cmd := &cobra.Command{
		Use:   "follow SCAN",
		Short: "Follow a scan's progress, and print its incidents as detect does",
		Long: `Follow a scan's progress, and print its incidents as detect does. Ctrl-C leaves
the scan running.

Exit status: 0 no alert, 1 alerts found, 2 a log was set aside, or any other error.`,
		Example: `  canwarden fleet follow 7
  canwarden fleet follow 7 --so-far --format json`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			id, err := strconv.Atoi(args[0])
			if err != nil {
				return fmt.Errorf("%q is no scan's number; 'canwarden fleet scans' lists them", args[0])
			}
			return report.follow(ctx, c, id)
		}),
	}
	report.register(cmd)
	cmd.Flags().BoolVar(&report.soFar, "so-far", false, "print the logs that are done, without waiting for the rest")
	return cmd
}

func (r *scanReport) follow(ctx context.Context, c *fleetConsole, id int) error {
	results, err := c.hub.Results(ctx, id, r.soFar)
	if err != nil {
		return err
	}
	var alerts, failed error
	for _, result := range results {
		if err := r.print(ctx, c, result); err != nil {
			return err
		}
		if result.Tally.Alerts > 0 {
			alerts = errAlerts
		}
		if result.Error != "" {
			c.term.fail(fmt.Errorf("%s\n(set aside after %s, the last on %s)", result.Error, words.Count(result.Attempts, "attempt"), result.Worker))
			failed = errReported
		}
	}
	return cmp.Or(failed, alerts)
}

func (r *scanReport) print(ctx context.Context, c *fleetConsole, result fleet.Result) error {
	for _, warning := range result.Warnings {
		c.term.warn(warning)
	}
	host, _ := os.Hostname()
	writer, listing := r.format.value.Writer(c.term.out, output.Options{Host: host, Version: version.String()}), &textListing{colour: c.term.colour}
	asText := r.format.name == "text"
	if asText {
		writer = listing
	}
	if err := c.hub.Store.Found(ctx, result, writer.Write); err != nil {
		return fmt.Errorf("the incidents of %s: %w", result.Log.Name, err)
	}
	seen := result.Tally.Seen()
	if asText && (result.Error == "" || seen.Alerts > 0) {
		listing.print(c.term.out, result.Log.Name, seen)
	}
	warnOfBlindSpots(c.term, result.Log.Name, seen, !asText)
	return nil
}

func (c *fleetConsole) newScansCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "scans",
		Short:   "List the scans and their progress, the latest last",
		Example: "  canwarden fleet scans",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.hub.Store.State(ctx, store.Selection{Scans: true})
			if slices.Reverse(state.Scans); err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, state.Scans))
			}
			rows := grid.Grid{{"scan", "submitted", "model", "progress"}}
			for _, p := range state.Scans {
				rows.Add(strconv.Itoa(p.ID), localTime(p.Submitted), p.Release.String(), p.Summary())
			}
			c.printTable(rows, words.Count(len(state.Scans), "scan"))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}
