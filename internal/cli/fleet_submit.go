//go:build !nofleet

package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/client"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// scanFlags are those of the commands that start a scan.
type scanFlags struct {
	service, follow bool
	ignore          ignoreFlag
	report          scanReport
}

func (f *scanFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.service, "service", false, "a workshop is at work: diagnostics are notices, never alerts")
	cmd.Flags().BoolVarP(&f.follow, "follow", "f", false, "wait for the scan, and print its incidents as detect does")
	f.ignore.register(cmd)
	f.report.register(cmd)
}

func (f *scanFlags) order(model string) client.Order {
	order := client.Order{Model: model, Service: f.service}
	if len(f.ignore) > 0 {
		order.Ignore = func(cat *catalog.Catalog) ([]string, error) { return ignoreTexts(f.ignore, cat) }
	}
	return order
}

// print gives the scan's number, or with --follow its incidents.
func (f *scanFlags) print(ctx context.Context, c *fleetConsole, scan fleet.Scan) error {
	if f.follow {
		return f.report.follow(ctx, c, scan.ID)
	}
	fmt.Fprintln(c.term.out, scan.ID)
	return nil
}

func (c *fleetConsole) newSubmitCommand() *cobra.Command {
	var f scanFlags
	var logs logFlags
	cmd := &cobra.Command{
		Use:   "submit MODEL LOG...",
		Short: "Upload logs, and have the workers scan them with a published model",
		Long: `Upload logs, and have the workers scan them with the current version of a
published model. A folder stands for the logs in it. Prints the scan's number.

The hub keeps the logs for 'canwarden fleet rescan', and none is sent twice, so
an upload that was interrupted can simply be repeated.`,
		Example: `  canwarden fleet submit van uploads/
  canwarden fleet submit --follow --format json van monday.blf`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			how := logs.options(c.term)
			reading := fleet.Reading{Pattern: how.Pattern, IDBase: how.IDBase, DataBase: how.DataBase, TimeUnit: how.TimeUnit}
			scan, err := c.hub.Submit(ctx, f.order(args[0]), args[1:], reading)
			if err != nil {
				return err
			}
			return f.print(ctx, c, scan)
		}),
	}
	f.register(cmd)
	logs.register(cmd)
	return cmd
}

func (c *fleetConsole) newRescanCommand() *cobra.Command {
	var f scanFlags
	var setAsideIn int
	cmd := &cobra.Command{
		Use:   "rescan MODEL",
		Short: "Scan all logs that the hub keeps for a model, with its current version",
		Example: `  canwarden fleet publish van better.model
  canwarden fleet rescan --follow van
  canwarden fleet rescan --set-aside-in 7 van`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			scan, err := c.hub.Rescan(ctx, f.order(args[0]), setAsideIn)
			if err != nil {
				return err
			}
			return f.print(ctx, c, scan)
		}),
	}
	f.register(cmd)
	cmd.Flags().IntVar(&setAsideIn, "set-aside-in", 0, "take only the logs that the `scan` with this number set aside")
	return cmd
}

// ignoreTexts spells out the files among the ignores, which workers and vehicles cannot read.
func ignoreTexts(flag ignoreFlag, cat *catalog.Catalog) ([]string, error) {
	list, err := flag.list(cat)
	var texts []string
	for _, parsed := range list {
		texts = append(texts, parsed.String())
	}
	return texts, err
}
