//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/client"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

func (c *fleetConsole) newPublishCommand() *cobra.Command {
	var percent int
	var rules rulesFlag
	var ignores ignoreFlag
	amend := func(m *model.Model) (*model.Model, error) {
		m, err := rules.apply(m)
		if err != nil || len(ignores) == 0 {
			return m, err
		}
		texts, err := ignoreTexts(ignores, m.Catalog)
		if err != nil {
			return nil, err
		}
		return m.WithIgnores(texts...)
	}
	cmd := &cobra.Command{
		Use:   "publish MODEL FILE",
		Short: "Publish a file as the next version of a model",
		Long: `Publish a file as the next version of the model with that name. Each vehicle that
gets this model fetches it after its next heartbeat, checks it and swaps it in.
Rules and ignores go with it: those in the file, and those given here.
'canwarden fleet vehicles' shows which have, and which refused it and why.`,
		Example: `  canwarden fleet publish van van.model
  canwarden fleet publish van better.model --percent 10`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			return c.announce(c.hub.Publish(ctx, client.Publication{Name: args[0], Path: args[1], Percent: percent, Amend: amend}))
		}),
	}
	registerPercent(cmd, &percent)
	rules.register(cmd)
	ignores.register(cmd)
	return cmd
}

// percentFlag is a share of a fleet's vehicles.
type percentFlag int

func registerPercent(cmd *cobra.Command, percent *int) {
	*percent = 100
	cmd.Flags().Var((*percentFlag)(percent), "percent", "give it to this share of the vehicles, until 'canwarden fleet rollout' changes that")
}

func (*percentFlag) Type() string     { return "percent" }
func (p *percentFlag) String() string { return strconv.Itoa(int(*p)) }

func (p *percentFlag) Set(text string) error {
	percent, err := strconv.Atoi(strings.TrimSuffix(text, "%"))
	if err != nil || percent < 1 || percent > 100 {
		return errors.New("a share of the vehicles is a whole number of percent, from 1 to 100")
	}
	*p = percentFlag(percent)
	return nil
}

func (c *fleetConsole) announce(m fleet.Model, err error) error {
	if err != nil {
		return err
	}
	text := fmt.Sprintf("%s is now at version %d", m.Name, m.Current)
	if m.Percent > 0 {
		text += fmt.Sprintf(" for about %d%% of its vehicles, and the others keep version %d; 'canwarden fleet vehicles' shows which", m.Percent, m.Previous())
	}
	c.term.say(text)
	return nil
}

func (c *fleetConsole) newRolloutCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rollout MODEL PERCENT",
		Short: "Give a model's current version to a share of its vehicles",
		Long: `Give a model's current version to a share of its vehicles. The others keep the
version before. A vehicle's name decides its turn, so a larger share includes a
smaller one.`,
		Example: `  canwarden fleet publish van better.model --percent 10
  canwarden fleet rollout van 100`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			var percent percentFlag
			if err := percent.Set(args[1]); err != nil {
				return err
			}
			return c.announce(c.hub.Store.RollOut(ctx, args[0], int(percent)))
		}),
	}
}

// optionalVersion reads the argument after a model's name, and returns 0 if there is none.
func optionalVersion(args []string) (int, error) {
	if len(args) < 2 {
		return 0, nil
	}
	version, err := strconv.Atoi(args[1])
	if err != nil || version < 1 {
		return 0, fmt.Errorf("%q is no version's number; 'canwarden fleet models' lists them", args[1])
	}
	return version, nil
}

func (c *fleetConsole) newRollbackCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rollback MODEL [VERSION]",
		Short: "Go back to the version that was current before, or to any other",
		Long: `Go back to the version that was current before, or to any other. A version that
was rolled back from returns only if it is named.`,
		Example: `  canwarden fleet rollback van
  canwarden fleet rollback van 3`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			version, err := optionalVersion(args)
			if err != nil {
				return err
			}
			return c.announce(c.hub.Store.RollBack(ctx, args[0], version))
		}),
	}
}

func (c *fleetConsole) newFetchCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "fetch MODEL [VERSION]",
		Short: "Fetch the file of a model's current version, or of any other",
		Example: `  canwarden fleet fetch van -o current.model
  canwarden fleet fetch van 1`,
		Args: argumentsAsShown,
		RunE: c.connected(func(ctx context.Context, args []string) error {
			version, err := optionalVersion(args)
			if err != nil {
				return err
			}
			m, err := c.hub.Store.Model(ctx, args[0])
			if err != nil {
				return err
			}
			release, err := m.Version(version)
			if err != nil {
				return err
			}
			return c.save(cmp.Or(path, release.FileName()), func(w io.Writer) error { return c.hub.Store.ModelFile(ctx, release, w) })
		}),
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "`file` to write, or - for standard output (default: MODEL-VERSION.model)")
	return cmd
}

func (c *fleetConsole) newAssignCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "assign MODEL VEHICLE...",
		Short: "Change which published model vehicles get",
		Example: `  canwarden fleet publish van-next new.model
  canwarden fleet assign van-next van-1 van-2`,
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
					rows.Add(m.Name, words.Int(r.Version), m.Standing(r.Version), localTime(r.Published), fileSize(r.File.Size),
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
