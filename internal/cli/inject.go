package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

type injectCommand struct {
	term                        *terminal
	output, to, scenario, model string
	dbc                         dbcFlag
	attack                      attack.Attack
	seed                        uint64
	options                     attack.Options
	logs                        logFlags
}

func newInjectCommand(term *terminal) *cobra.Command {
	c := &injectCommand{term: term, attack: attack.Attack{At: attack.Anywhere}}
	kinds := grid.Grid{{"  attack", "lasts", "what it does"}}
	var names []string
	for _, kind := range attack.Kinds() {
		kinds.Add("  "+kind.Name, kind.For.String(), kind.Summary)
		names = append(names, kind.Name)
	}
	cmd := &cobra.Command{
		Use:   "inject LOG -o OUT",
		Short: "Write an attacked, labelled copy of a log",
		Long: `Write a copy of a log with attacks forged into it, to test detectors. Nothing is
ever sent on a bus. Counters and checksums stay valid, and added frames take
bus time. What you leave open is chosen from the log and the seed.

The attacks are listed in OUT` + attackfile.Suffix + `, where eval and learn find them. A
.log or .csv also has a label on each line; '--to candump' leaves those out.

` + kinds.Text() + `
A scenario is a TOML file with several attacks, whose keys are these flags:

  seed = 7
  [[attack]]
  kind = "plateau"
  id = "0D4"
  at = "12s"`,
		Example: `  canwarden inject drive.log -o attacked.log --attack flam --id 0D4 --at 12 --for 3
  canwarden inject drive.blf -o attacked.log --attack delta --id 0D4 --bits 0-15 --value 500 --fade 2s
  canwarden inject drive.log -o attacked.csv --dbc car.dbc --attack plateau --signal VehicleSpeed --value 120
  canwarden inject drive.log -o attacked.log --attack ecu-off --sender 0D0,0D4,130
  canwarden inject drive.log -o attacked.log --scenario attacks.toml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || c.output == "" {
				return errors.New("inject takes one log and where to write its copy, as in 'canwarden inject drive.log -o attacked.log --attack flood'")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return c.run(cmd.Context(), args[0], cmd.Flags().Changed("seed"))
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&c.output, "output", "o", "", "the `file` to write, or - for standard output")
	flags.StringVar(&c.to, "to", "", "the `format` to write: "+strings.Join(canlog.WritableFormats(), ", "))
	flags.StringVar(&c.scenario, "scenario", "", "forge the attacks in this TOML `file`")
	flags.StringVar(&c.attack.Kind, "attack", "", "forge one attack of this `kind`")
	for _, setting := range attack.Settings() {
		if set := func(text string) error { return setting.Set(&c.attack, text) }; strings.Contains(setting.Help, "`") {
			flags.Func(setting.Name, setting.Help, set)
		} else {
			flags.BoolFunc(setting.Name, setting.Help, set)
		}
	}
	c.dbc.register(cmd, "take signals, their names and their senders from")
	flags.StringVarP(&c.model, "model", "m", "", "take signals, counters, checksums and senders from this model `file`")
	flags.Uint64Var(&c.seed, "seed", 1, "seed for all that is drawn at random")
	flags.Var((*bitrateFlag)(&c.options.Bitrate), "bitrate", "bit `rate` of the bus, as 250k (default 500k, or what the traffic needs)")
	c.logs.register(cmd)
	_ = cmd.RegisterFlagCompletionFunc("attack", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (c *injectCommand) run(ctx context.Context, path string, seeded bool) error {
	attacks, err := c.attacks(seeded)
	if err != nil {
		return err
	}
	if err := cmp.Or(refuseOverwrite(c.output, append(c.dbc.paths(), path, c.scenario, c.model)), c.loadLayout()); err != nil {
		return err
	}
	log, err := tape.Load(ctx, path, c.logs.options(c.term))
	if err != nil {
		return err
	}
	if err := c.options.Database.CheckBuses(log.Buses()); err != nil {
		c.term.warn(err.Error())
	}
	if len(c.options.Senders) == 0 && slices.ContainsFunc(attacks, func(a attack.Attack) bool { return a.NeedsSenders() }) {
		if c.options.Senders, err = attack.LearnSenders(ctx, log); err != nil {
			return err
		}
	}
	attacked, err := attack.Survey(log, c.options).Forge(c.seed, attacks...)
	if err != nil {
		return err
	}
	if err := attacked.Save(ctx, c.output, c.to); err != nil {
		return err
	}
	if attackfile.Possible(c.output) {
		c.term.say(fmt.Sprintf("wrote %s to %s, and its attacks to %[2]s%s", words.Count(attacked.Len(), "frame"), words.Plain(c.output), attackfile.Suffix))
		fmt.Fprint(c.term.out, attackTable(attacked).Text())
	} else if slices.ContainsFunc(attacks, removesFrames) {
		c.term.warn("a frame that is gone has no label, so eval will not know of that attack; write to a file to keep it")
	}
	return nil
}

func removesFrames(a attack.Attack) bool {
	kind, err := attack.FindKind(a.Kind)
	return err == nil && kind.Family == attack.Removes
}

func (c *injectCommand) attacks(seeded bool) ([]attack.Attack, error) {
	switch {
	case c.scenario == "" && c.attack.Kind == "":
		return nil, errors.New("say what to forge, with --attack or --scenario; 'canwarden inject --help' lists the attacks")
	case c.scenario == "":
		return []attack.Attack{c.attack}, c.attack.Check()
	case !reflect.DeepEqual(c.attack, attack.Attack{At: attack.Anywhere}):
		return nil, errors.New("an attack's flags do not apply to a scenario; put them in its file")
	}
	scenario, err := attack.LoadScenario(c.scenario)
	if err != nil {
		return nil, err
	}
	if scenario.Seed != nil && !seeded {
		c.seed = *scenario.Seed
	}
	c.options.Bitrate = cmp.Or(c.options.Bitrate, scenario.Bitrate)
	return scenario.Attacks, nil
}

func (c *injectCommand) loadLayout() (err error) {
	switch {
	case len(c.dbc) > 0 && c.model != "":
		return errors.New("give --dbc or --model, not both")
	case len(c.dbc) > 0:
		c.options.Database, err = c.dbc.load(c.term)
		return err
	case c.model != "":
		m, err := model.Load(c.model)
		if err != nil {
			return err
		}
		c.options.Layout, c.options.Senders = attack.LayoutOf(m.Catalog), attack.SendersOf(m.Catalog)
	}
	return nil
}

// attackTable lists the attacks in a log, with places as detect prints them.
func attackTable(log *tape.Tape) grid.Grid {
	g := grid.Grid{{"at", "for", "attack", "frames", "target"}}
	for _, a := range log.Attacks {
		length := "-"
		if a.End > a.Start {
			length = words.Duration(int64(a.End - a.Start))
		}
		g.Add(words.Offset(int64(a.Start)-log.Start()), length, a.Kind, words.Int(a.Frames), a.Target())
	}
	return g
}
