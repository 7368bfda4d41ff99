//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

// listFlags are those of the commands that look at incidents.
type listFlags struct {
	since  ageFlag
	asJSON oneOf[bool]
}

func (f *listFlags) register(cmd *cobra.Command) {
	f.since = ageFlag(fleet.Recent)
	cmd.Flags().Var(&f.since, "since", "take only the incidents that reached the hub within this `age`, as 30d or 12h; 0 takes all")
	registerTextOrJSON(cmd, &f.asJSON)
}

func (f *listFlags) period() string {
	if f.since == 0 {
		return "that the hub has"
	}
	return "since " + localTime(f.since.start())
}

func (c *fleetConsole) newIncidentsCommand() *cobra.Command {
	var list listFlags
	var vehicle string
	var marks []string
	var each bool
	cmd := &cobra.Command{
		Use:   "incidents",
		Short: "List the vehicles' incidents, the latest last",
		Long: `List the vehicles' incidents, the latest last. The same attack on several
vehicles within a short time is shown as one campaign. Times are on the hub's
clock. The incidents of a scan are shown by 'canwarden fleet follow'.`,
		Example: `  canwarden fleet incidents
  canwarden fleet incidents --mark new
  canwarden fleet incidents --vehicle van-1 --since 0 --format json`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			if vehicle != "" {
				if _, err := c.hub.Store.Member(ctx, vehicle); err != nil {
					return err
				}
			}
			for _, mark := range marks {
				if _, err := fleet.ParseMark(mark); err != nil {
					return fmt.Errorf("--mark: %w", err)
				}
			}
			state, err := c.hub.Store.State(ctx, store.Selection{Vehicles: true, Incidents: true, Since: list.since.start()})
			listed := slices.DeleteFunc(state.Incidents, func(in fleet.Incident) bool {
				return vehicle != "" && in.Vehicle != vehicle || len(marks) > 0 && !slices.Contains(marks, string(in.Mark))
			})
			if slices.Reverse(listed); err != nil || list.asJSON.value {
				return errors.Join(err, printLines(c.term, listed))
			}
			if each || vehicle != "" || len(marks) > 0 {
				for _, in := range listed {
					printFleetIncident(c.term.out, in)
				}
			} else {
				printByCampaign(c.term.out, listed, state.Campaigns)
			}
			fmt.Fprintln(c.term.out, words.Count(len(listed), "incident"), list.period())
			return nil
		}),
	}
	list.register(cmd)
	cmd.Flags().StringVar(&vehicle, "vehicle", "", "list only the incidents of the vehicle with this `name`")
	cmd.Flags().StringSliceVar(&marks, "mark", nil, "list only those with a mark in this `list`: new, acknowledged, attack, harmless")
	cmd.Flags().BoolVar(&each, "each", false, "list each incident of a campaign")
	return cmd
}

// printByCampaign prints each campaign once, in place of its incidents.
func printByCampaign(out io.Writer, listed []fleet.Incident, campaigns []fleet.Campaign) {
	unprinted := map[string]fleet.Campaign{}
	for _, campaign := range campaigns {
		unprinted[campaign.ID] = campaign
	}
	for _, in := range listed {
		if in.Campaign == "" {
			printFleetIncident(out, in)
		} else if campaign, first := unprinted[in.Campaign]; first {
			printCampaign(out, campaign)
			fmt.Fprintf(out, "  It began with %s; --each lists all its incidents.\n", words.Plain(campaign.ID))
			delete(unprinted, in.Campaign)
		}
	}
}

func printFleetIncident(out io.Writer, in fleet.Incident) {
	notes := []string{in.Extent()}
	if in.HasEvidence {
		notes = append(notes, "with evidence")
	}
	if in.Campaign != "" {
		notes = append(notes, "in a campaign")
	}
	if in.Mark != fleet.Unmarked {
		notes = append(notes, "marked "+words.Plain(string(in.Mark)))
	}
	fmt.Fprintf(out, "%-8s  %s  %s  %s (%s)\n  %s\n", strings.ToUpper(string(in.Incident.Severity)), localTime(in.At),
		words.Plain(in.UID().String()), output.Title(in.Incident), strings.Join(notes, ", "), words.Plain(in.Incident.Summary))
}

func printCampaign(out io.Writer, campaign fleet.Campaign) {
	const named = 8
	fmt.Fprintf(out, "CAMPAIGN  %s  %s on %s (%s within %s)\n  %s\n  %s\n", localTime(campaign.First),
		output.Title(incident.Incident{Kind: campaign.Kind, IDs: campaign.IDs}), words.Count(len(campaign.Vehicles), "vehicle"),
		words.Count(campaign.Incidents, "alert"), words.Duration(int64(campaign.Last.Sub(campaign.First))),
		words.Plain(words.List(campaign.Vehicles, named)), words.Plain(campaign.Summary))
}

func (c *fleetConsole) newCampaignsCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{
		Use:     "campaigns",
		Short:   "List the attacks that hit several vehicles within a short time",
		Example: "  canwarden fleet campaigns --format json",
		Args:    argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			state, err := c.hub.Store.State(ctx, store.Selection{Incidents: true, Since: list.since.start()})
			if slices.Reverse(state.Campaigns); err != nil || list.asJSON.value {
				return errors.Join(err, printLines(c.term, state.Campaigns))
			}
			for _, campaign := range state.Campaigns {
				printCampaign(c.term.out, campaign)
			}
			fmt.Fprintln(c.term.out, words.Count(len(state.Campaigns), "campaign"), list.period())
			return nil
		}),
	}
	list.register(cmd)
	return cmd
}

func (c *fleetConsole) newEvidenceCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "evidence VEHICLE/ID",
		Short: "Fetch the log of the seconds around an alert",
		Example: `  canwarden fleet evidence van-1/k3jd82mq4a-1 -o attack.log
  canwarden detect --model van.model --report attack.html attack.log`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			uid, err := fleet.ParseUID(args[0])
			if err != nil {
				return err
			}
			return c.save(cmp.Or(path, uid.ClipName()), func(w io.Writer) error { return c.hub.Store.Evidence(ctx, uid, w) })
		}),
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "`file` to write, or - for standard output (default: VEHICLE-ID.log)")
	return cmd
}
