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
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/fleet/triage"
	"github.com/canwarden/canwarden/internal/support/words"
)

// aboutIncident makes the body of a command whose first argument is VEHICLE/ID.
func (c *fleetConsole) aboutIncident(run func(ctx context.Context, uid fleet.UID) error) func(*cobra.Command, []string) error {
	return c.connected(func(ctx context.Context, args []string) error {
		uid, err := fleet.ParseUID(args[0])
		if err != nil {
			return err
		}
		return run(ctx, uid)
	})
}

func (c *fleetConsole) newShowCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "show VEHICLE/ID",
		Short:   "Show an incident with its findings, marks, comments and candidate",
		Example: "  canwarden fleet show van-1/k3jd82mq4a-1",
		Args:    argumentsAsShown,
		RunE: c.aboutIncident(func(ctx context.Context, uid fleet.UID) error {
			in, err := c.hub.Store.Incident(ctx, uid)
			if err != nil {
				return err
			}
			if asJSON.value {
				return printLines(c.term, []fleet.Incident{in})
			}
			c.printWholeIncident(&in)
			candidate, err := c.hub.Store.Candidate(ctx, uid)
			if errors.Is(err, store.ErrNoCandidate) {
				return nil
			} else if err != nil {
				return err
			}
			fmt.Fprintln(c.term.out)
			return c.printCandidate(ctx, &candidate)
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func (c *fleetConsole) printWholeIncident(in *fleet.Incident) {
	out := c.term.out
	printFleetIncident(out, *in)
	for _, finding := range in.Incident.Evidence {
		fmt.Fprintf(out, "  - %s\n", words.Plain(finding.Detector+": "+finding.Summary))
	}
	if in.Version > 0 {
		fmt.Fprintf(out, "  Raised by %s version %d.\n", words.Plain(in.Model), in.Version)
	}
	for _, review := range in.Reviews {
		deed := "commented"
		if review.Mark != "" {
			deed = "marked it as " + string(review.Mark)
		}
		fmt.Fprintf(out, "%s  %s\n", localTime(review.At), words.Plain(review.Who+" "+deed))
		for line := range strings.Lines(review.Comment) {
			fmt.Fprintf(out, "  %s\n", words.Plain(strings.TrimRight(line, "\r\n")))
		}
	}
}

func (c *fleetConsole) newMarkCommand() *cobra.Command {
	var comment string
	cmd := &cobra.Command{
		Use:   "mark MARK VEHICLE/ID...",
		Short: "Mark incidents as acknowledged, attack or harmless",
		Long: `Mark incidents as acknowledged, attack or harmless, or as new again. The hub keeps
each mark with the time and the name in your credentials.`,
		Example: `  canwarden fleet mark acknowledged van-1/k3jd82mq4a-1 van-2/x7fq2m6bd3-1
  canwarden fleet mark harmless van-1/k3jd82mq4a-1 --comment 'a trailer was hitched'`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			mark, err := fleet.ParseMark(args[0])
			if err != nil {
				return err
			}
			return c.hub.Review(ctx, args[1:], mark, comment)
		}),
	}
	cmd.Flags().StringVar(&comment, "comment", "", "keep this `text` with the mark")
	return cmd
}

func (c *fleetConsole) newCommentCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "comment VEHICLE/ID TEXT",
		Short:   "Comment on an incident",
		Example: "  canwarden fleet comment van-1/k3jd82mq4a-1 'asked the driver'",
		Args:    argumentsAsShown,
		RunE:    c.connected(func(ctx context.Context, args []string) error { return c.hub.Review(ctx, args[:1], "", args[1]) }),
	}
}

func (c *fleetConsole) newProposeCommand() *cobra.Command {
	var remedy oneOf[fleet.Remedy]
	var ignore string
	var follow bool
	cmd := &cobra.Command{
		Use:   "propose VEHICLE/ID",
		Short: "Make a candidate model from a harmless incident",
		Long: `Make a candidate from the current model and an incident that is marked as harmless:
by learning its clip, or by storing an ignore in the model. Prints what the
candidate gains and loses, and what it finds in that clip, in the clips of marked
attacks, and in the hub's logs. No vehicle gets it until 'canwarden fleet accept'.`,
		Example: `  canwarden fleet propose van-1/k3jd82mq4a-1
  canwarden fleet propose van-1/k3jd82mq4a-1 --remedy ignore --follow
  canwarden fleet propose van-1/k3jd82mq4a-1 --ignore '3E0 as=notice'`,
		Args: argumentsAsShown,
	}
	cmd.RunE = c.aboutIncident(func(ctx context.Context, uid fleet.UID) error {
		proposal := triage.Proposal{Incident: uid, Who: c.hub.Who(), Remedy: remedy.value, Ignore: ignore}
		if ignore != "" {
			if cmd.Flags().Changed("remedy") && remedy.value != fleet.Ignore {
				return errors.New("--ignore goes with --remedy ignore")
			}
			proposal.Remedy = fleet.Ignore
		}
		candidate, err := triage.Propose(ctx, c.hub.Store, proposal)
		for _, scan := range []int{candidate.BaseScan, candidate.Scan} {
			if err == nil && follow && scan != 0 {
				_, err = c.hub.Results(ctx, scan, false)
			}
		}
		if err != nil {
			return err
		}
		return c.printCandidate(ctx, &candidate)
	})
	remedy = oneOf[fleet.Remedy]{name: string(fleet.Widen), value: fleet.Widen}
	remedy.register(cmd, "remedy", "learn the clip, or store the incident's narrowest ignore", map[string]fleet.Remedy{"widen": fleet.Widen, "ignore": fleet.Ignore})
	cmd.Flags().StringVar(&ignore, "ignore", "", "store this `ignore` in place of the narrowest")
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "wait until the workers have scanned the hub's logs")
	return cmd
}

func (c *fleetConsole) printCandidate(ctx context.Context, candidate *fleet.Candidate) error {
	state, err := c.hub.Store.State(ctx, store.Selection{Scans: true})
	if err != nil {
		return err
	}
	lines := []string{fmt.Sprintf("Candidate from %s (%s), by %s at %s", candidate.Base, candidate.Remedy, candidate.Who, localTime(candidate.At))}
	for _, line := range candidate.Diff {
		lines = append(lines, "  "+line)
	}
	lines = append(lines, "Rescan")
	rescan, _ := candidate.Rescan(state.Scans)
	for _, line := range rescan {
		if line.Warning {
			lines = append(lines, "! "+line.Text)
		} else {
			lines = append(lines, "  "+line.Text)
		}
	}
	if candidate.Published > 0 {
		lines = append(lines, fmt.Sprintf("It was published as version %d.", candidate.Published))
	} else {
		lines = append(lines, fmt.Sprintf("'canwarden fleet accept %s' publishes it.", candidate.Incident))
	}
	for _, line := range lines {
		fmt.Fprintln(c.term.out, words.Plain(line))
	}
	return nil
}

func (c *fleetConsole) newAcceptCommand() *cobra.Command {
	var percent int
	cmd := &cobra.Command{
		Use:     "accept VEHICLE/ID",
		Short:   "Publish the candidate that was made from an incident",
		Example: "  canwarden fleet accept van-1/k3jd82mq4a-1",
		Args:    argumentsAsShown,
		RunE: c.aboutIncident(func(ctx context.Context, uid fleet.UID) error {
			return c.announce(triage.Accept(ctx, c.hub.Store, triage.Acceptance{Incident: uid, Who: c.hub.Who(), Percent: percent}))
		}),
	}
	registerPercent(cmd, &percent)
	return cmd
}

func (c *fleetConsole) newLoginCommand() *cobra.Command {
	lasting := ageFlag(12 * time.Hour)
	var page string
	cmd := &cobra.Command{
		Use:   "login",
		Short: "Print a link that signs a browser in to the hub's page",
		Long: `Print a link that signs a browser in to the hub's page, under the name in your
credentials. Without it the page can be read, but nothing can be changed or
downloaded. Signing out there ends the session, and so does revoking the credentials.`,
		Example: `  canwarden fleet login
  canwarden fleet login --for 7d --page https://hub.example.com/`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			if lasting == 0 {
				return errors.New("--for must be a time such as 12h")
			}
			link, err := c.hub.Login(ctx, page, time.Duration(lasting))
			if err == nil {
				fmt.Fprintln(c.term.out, words.Plain(link))
			}
			return err
		}),
	}
	cmd.Flags().Var(&lasting, "for", "the `time` that the link and its session last")
	cmd.Flags().StringVar(&page, "page", "", "`URL` of the page, if it is behind a proxy (default: where the hub listens)")
	return cmd
}
