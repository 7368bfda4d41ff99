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
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/engine"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/job"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/version"
	"github.com/canwarden/canwarden/internal/words"
)

// progressEvery spaces the lines about an upload or a scan.
const progressEvery = 5 * time.Second

// scanReport prints a scan as detect prints the same logs.
type scanReport struct {
	formatName string
	format     output.Format
	// soFar does not wait for the scan to finish.
	soFar bool
}

func (r *scanReport) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.formatName, "format", "text", "how to print incidents: "+strings.Join(output.FormatNames(), ", "))
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(output.FormatNames(), cobra.ShellCompDirectiveNoFileComp))
}

func (r *scanReport) check() (err error) {
	r.format, err = output.FindFormat(r.formatName)
	return err
}

func (c *fleetClient) followCommand() *cobra.Command {
	var report scanReport
	cmd := &cobra.Command{
		Use:   "follow SCAN",
		Short: "Follow a scan's progress, and print its incidents as detect does",
		Long: `Follow a scan's progress, and print its incidents as detect does. Ctrl-C leaves
the scan running.

Exit status: 0 no alert, 1 alerts found, 2 a log was set aside, or any other error.`,
		Example: `  canwarden fleet follow 7
  canwarden fleet follow 7 --so-far --format json`,
		Args: arguments(1, 1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			id, err := strconv.Atoi(args[0])
			if err != nil {
				return fmt.Errorf("%q is no scan's number; 'canwarden fleet scans' lists them", args[0])
			}
			if err := report.check(); err != nil {
				return err
			}
			return report.follow(ctx, c, id)
		}),
	}
	report.register(cmd)
	cmd.Flags().BoolVar(&report.soFar, "so-far", false, "print the logs that are done, without waiting for the rest")
	return cmd
}

func (r *scanReport) follow(ctx context.Context, c *fleetClient, id int) error {
	told, last := time.Now(), ""
	if err := c.store.Await(ctx, id, func(p fleet.Progress) (more bool) {
		line := describeProgress(p)
		if p.Running == 0 && p.Done+p.SetAside == 0 && !p.Finished() {
			line += "; is a 'canwarden worker' running?"
		}
		if line != last && (p.Finished() || r.soFar || time.Since(told) > progressEvery) {
			c.term.say(fmt.Sprintf("scan %d: %s", id, line))
			told, last = time.Now(), line
		}
		return !r.soFar
	}); err != nil {
		return err
	}
	results, err := c.store.Results(ctx, id)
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

func (r *scanReport) print(ctx context.Context, c *fleetClient, result fleet.Result) error {
	for _, warning := range result.Warnings {
		c.term.warn(warning)
	}
	host, _ := os.Hostname()
	writer, verdict := r.format.Writer(c.term.out, output.Options{Host: host, Version: version.String()}), &textVerdict{colour: c.term.colour}
	asText := r.format.Name == "text"
	if asText {
		writer = verdict
	}
	if err := c.store.Found(ctx, result, writer.Write); err != nil {
		return fmt.Errorf("the incidents of %s: %w", result.Log.Name, err)
	}
	t := result.Tally
	seen := job.Result{
		Totals: engine.Totals{Frames: t.Frames, Unjudged: t.Unjudged, Alerts: t.Alerts, Notices: t.Notices, Ignored: t.Ignored, Jumps: t.Jumps},
		Origin: t.Origin, Duration: t.Duration, Skipped: t.Skipped,
	}
	if asText && (result.Error == "" || t.Alerts > 0) {
		verdict.print(c.term.out, result.Log.Name, seen)
	}
	warnOfBlindSpots(c.term, result.Log.Name, seen, !asText)
	return nil
}

func describeProgress(p fleet.Progress) string {
	text := fmt.Sprintf("%s of %s done", words.Int(p.Done), words.Count(p.Logs, "log"))
	if p.SetAside > 0 {
		text += ", " + words.Int(p.SetAside) + " set aside"
	}
	if p.Running > 0 {
		text += ", " + words.Int(p.Running) + " running"
	}
	return fmt.Sprintf("%s, %s in %s", text, words.Count(p.Alerts, "alert"), words.Count(p.Frames, "frame"))
}

func (c *fleetClient) scansCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "scans",
		Short:   "List the scans and their progress, the latest last",
		Example: "  canwarden fleet scans",
		Args:    arguments(0, 0),
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.store.State(ctx, store.Selection{Scans: true})
			if slices.Reverse(state.Scans); err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, state.Scans))
			}
			rows := grid.Grid{{"scan", "submitted", "model", "progress"}}
			for _, p := range state.Scans {
				rows.Add(strconv.Itoa(p.ID), p.Submitted.Local().Format(time.DateTime), p.Release.String(), describeProgress(p))
			}
			c.printTable(rows, words.Count(len(state.Scans), "scan"))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}
