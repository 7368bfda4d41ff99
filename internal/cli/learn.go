package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

type learnCommand struct {
	term         *terminal
	output, from string
	dbc          dbcFlag
	rules        rulesFlag
	ignore       ignoreFlag
	ids          []string
	options      model.Options
	logs         logFlags
	times        timeRange
	live         liveLearnFlags
}

func newLearnCommand(term *terminal) *cobra.Command {
	c := &learnCommand{term: term}
	cmd := &cobra.Command{
		Use:   "learn -o MODEL [LOG...]",
		Short: "Learn a vehicle from logs of ordinary driving",
		Long: `Learn a vehicle from logs of ordinary driving, and write what was learned to a
model. Two minutes are enough to begin with. Ten, with stops, turns, reversing
and some speed, guard far more. The summary says what is still missing.

A folder stands for the logs in it, and "-" for standard input. Stretches that
a log labels as attacks are left out. With --from, so are those that look like
attacks, and the summary says which guards were gained, loosened and lost.

With --dbc and no log, the model guards what the DBC says. Rules and ignores
are stored in the model, and --from with no log adds them to an existing one.

A model keeps a history of its signals, such as speed and steering, so that
--from can fit them again. Take it out with --no-history before you share one.`,
		Example: `  canwarden learn -o car.model monday.log tuesday.blf
  canwarden learn -o car.model --dbc car.dbc drives/
  canwarden learn -o car.model --from car.model rainy-night.log
  canwarden learn -o car.model --from car.model --rules starter
  canwarden learn -o shared.model --from car.model --no-history
  canwarden learn -o spec.model --dbc car.dbc
  canwarden learn -o car.model --learn-for 10m can0
  canwarden learn -o car.model --detectors default,binning --set binning.alpha=3 drive.log`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(c.dbc) > 0 || c.from != "" && (len(c.rules)+len(c.ignore)+len(c.options.Unignore) > 0 || c.options.NoHistory) {
				return nil
			}
			return needsArguments("a log to learn from")(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&c.output, "output", "o", "", "write the model to this `file`")
	flags.StringVar(&c.from, "from", "", "widen the model in this `file` with the logs, rather than start afresh")
	flags.BoolVar(&c.options.Trust, "trust", false, "with --from, also learn the stretches that look like attacks")
	flags.BoolVar(&c.options.NoHistory, "no-history", false, "leave out the sampled driving, which helps --from but tells how the vehicle was driven")
	c.dbc.register(cmd, "take signals, names and limits from")
	c.rules.register(cmd)
	c.ignore.register(cmd)
	flags.StringArrayVar(&c.options.Unignore, "unignore", nil, "with --from, take out the stored ignore that contains this `text`")
	flags.StringSliceVar(&c.options.Detectors, "detectors", nil, "`list` of detectors to learn, in which 'default' is the default set")
	flags.StringArrayVar(&c.options.Settings, "set", nil, "set a `detector.parameter=value`; 'canwarden detectors' lists them")
	flags.StringSliceVar(&c.ids, "ids", nil, "limit the model to these `IDs`, in hex")
	flags.Uint64Var(&c.options.Seed, "seed", model.DefaultSeed, "seed for the detectors that draw at random")
	flags.Var((*bitrateFlag)(&c.options.Bitrate), "bitrate", "bit `rate` of the buses, as 500k, so that load is told in percent")
	flags.DurationVar(&c.options.Budget, "budget", 0, "stop training networks after this `duration`, such as 5m")
	flags.IntVar(&c.options.Steps, "steps", 0, "train each network for this many `steps`, for a run that can be repeated")
	c.live.register(cmd)
	c.times.register(cmd)
	c.logs.register(cmd)
	return cmd
}

func (c *learnCommand) run(ctx context.Context, args []string) error {
	if len(args) == 0 {
		return c.runWithoutLogs(ctx)
	}
	if c.live.wanted(args) {
		return c.runLive(ctx, args)
	}
	paths, err := folder.Expand(args)
	if err != nil {
		return err
	}
	if err := c.prepare(paths); err != nil {
		return err
	}
	failed, collectAsUsual := 0, batch.CollectOften()
	defer collectAsUsual()
	traffic, err := batch.Gathering{Log: c.logs.options(c.term), Range: c.times.filter, Skip: func(err error) {
		c.term.fail(err)
		failed++
	}}.Files(ctx, paths)
	if err != nil {
		return err
	}
	if failed == len(paths) {
		return errReported
	}
	if traffic.Frames < batch.MuchTraffic {
		collectAsUsual()
	}
	c.options.Synthetic = traffic.Synthetic
	if err := c.learn(ctx, traffic.Set); err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d logs could not be read; the model has the others, and --from can add these later", failed, len(paths))
	}
	return nil
}

func (c *learnCommand) runWithoutLogs(ctx context.Context) error {
	if c.live.wanted(nil) || len(c.options.Detectors)+len(c.options.Settings) > 0 {
		return errors.New("--detectors, --set and --learn-for need traffic; name a log or an interface")
	}
	if err := c.prepare(nil); err != nil {
		return err
	}
	return c.learn(ctx, &trainset.Set{})
}

func (c *learnCommand) runLive(ctx context.Context, interfaces []string) error {
	if err := c.prepare(nil); err != nil {
		return err
	}
	builder := trainset.NewBuilder()
	if err := c.live.fill(ctx, c.term, builder, interfaces, c.options.Bitrate); err != nil {
		return err
	}
	return c.learn(ctx, builder.Set())
}

// prepare finds every fault that it can before the slow part begins.
func (c *learnCommand) prepare(paths []string) (err error) {
	if c.output == "" {
		return errors.New("say where the model goes, as in 'canwarden learn -o car.model drive.log'")
	}
	if c.options.Budget < 0 || c.options.Steps < 0 {
		return errors.New("--budget and --steps cannot be negative")
	}
	if err := c.times.check(); err != nil {
		return err
	}
	if c.options.IDs, err = parseIDsFlag(c.ids); err != nil {
		return err
	}
	if c.from != "" {
		if c.options.From, err = model.Load(c.from); err != nil {
			return err
		}
	}
	if c.options.Database, err = c.dbc.load(c.term); err != nil {
		return err
	}
	if c.options.Rules, err = model.ReadRules(c.rules); err != nil {
		return err
	}
	c.options.Ignores = c.ignore
	if err := c.options.Check(); err != nil {
		return err
	}
	return checkModelPath(c.output, slices.Concat[[]string](c.dbc.paths(), c.rules, c.ignore, paths))
}

// checkModelPath makes sure that a model can be written, and that no log would
// be lost to it, as when "-o *.log" takes the first log for the model's name.
func checkModelPath(path string, logs []string) error {
	if path == "-" {
		return errors.New("a model cannot go to standard output; give -o a file name")
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && !model.IsModel(path) {
		if log, err := canlog.Open(path, canlog.Options{}); err == nil {
			defer log.Close()
			return fmt.Errorf("%s is a log, which the model would replace; give -o another name", path)
		}
		if err := refuseOverwrite(path, logs); err != nil {
			return err
		}
	}
	probe, err := atomicfile.Create(path)
	if err == nil {
		probe.Discard()
	}
	return err
}

func (c *learnCommand) learn(ctx context.Context, set *trainset.Set) error {
	bars := newProgress(c.term)
	c.options.Warn, c.options.Progress = bars.warn, bars.update
	m, err := model.Learn(ctx, set, c.options)
	bars.close()
	if m != nil && err != nil {
		partial := c.output + ".partial"
		if err := m.Save(partial); err != nil {
			return err
		}
		return fmt.Errorf("interrupted; the best weights so far are in %s, and --from goes on from there", partial)
	}
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := m.Save(c.output); err != nil {
		return err
	}
	printModelSummary(c.term.out, c.output, m)
	if c.options.From != nil {
		fmt.Fprintf(c.term.out, "\nCompared with %s as it was:\n", words.Plain(c.from))
		printChanges(c.term.out, coverage.Diff(c.options.From, m), listedChanges)
	}
	return nil
}
