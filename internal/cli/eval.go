package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/source/format/folder"
)

// maxRounds is some twenty thousand attacks.
const maxRounds = 1000

type evalCommand struct {
	term       *terminal
	learn, ids []string
	model, dbc string
	study      eval.Study
	labels     oneOf[eval.Labels]
	format     oneOf[eval.Format]
	logs       logFlags
	report     reportFlag
}

func newEvalCommand(term *terminal) *cobra.Command {
	c := &evalCommand{
		term:   term,
		labels: oneOf[eval.Labels]{name: "frames", value: eval.ByFrame},
		format: oneOf[eval.Format]{name: "text", value: eval.Formats()["text"]},
	}
	cmd := &cobra.Command{
		Use:   "eval [--learn LOG]... LOG...",
		Short: "Compare detectors on labelled logs, or on attacks forged into clean ones",
		Long: `Learn detectors, run them on test logs, and compare them on equal terms: each at
its own threshold, and at the one that gives no more false alarms than the
default set.

The attacks are those that the logs are labelled with, by inject or by a public
data set. If there are none, a standard suite is forged into the logs, which
tells what would be caught on your vehicle. Without --learn or --model, the
first 60% of each clean log is learned from, and the rest is tested.

A folder stands for the logs in it. The exit status is 0 whatever was detected.`,
		Example: `  canwarden eval --report comparison.html monday.log tuesday.blf
  canwarden eval --learn ambient/ --detectors mean,binning --labels interval attacks/
  canwarden eval --learn drive.log --detectors all --budget 10m --format markdown attacked.log
  canwarden eval --model car.model --format json holiday.log`,
		Args: needsArguments("a log to test on"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return c.run(cmd.Context(), args, cmd.Flags().Changed("forge") && c.study.Rounds == 0)
		},
	}
	flags, options := cmd.Flags(), &c.study.Options
	flags.StringArrayVar(&c.learn, "learn", nil, "learn from this `log` or folder; repeat it for more")
	flags.StringVarP(&c.model, "model", "m", "", "test the detectors of this model `file`, and learn nothing")
	flags.StringSliceVar(&options.Detectors, "detectors", nil, "`list` of detectors to set beside the default set, or 'all' (default: all but the networks)")
	flags.StringArrayVar(&options.Settings, "set", nil, "set a `detector.parameter=value`; 'canwarden detectors' lists them")
	flags.StringVar(&c.dbc, "dbc", "", "take signals from this DBC `file`")
	flags.StringSliceVar(&c.ids, "ids", nil, "limit detectors and forged attacks to these `IDs`, in hex")
	flags.IntVar(&c.study.Rounds, "forge", 0, fmt.Sprintf("forge each standard attack this many `times` into the clean logs; 0 counts only false alarms (default %d if no log has attacks)", eval.DefaultRounds))
	flags.Uint64Var(&options.Seed, "seed", 1, "seed for learning and forging")
	flags.Var((*bitrateFlag)(&options.Bitrate), "bitrate", "bit `rate` of the buses, as 500k")
	flags.DurationVar(&options.Budget, "budget", 0, "share this `duration` among the networks for training, such as 5m")
	flags.IntVar(&options.Steps, "steps", 0, "train each network for this many `steps`")
	c.labels.register(cmd, "labels", "the frames that count as attacks: the forged ones, also their ID's while an attack lasts, or all while it lasts",
		map[string]eval.Labels{"frames": eval.ByFrame, "interval": eval.ByInterval, "window": eval.ByWindow})
	c.format.register(cmd, "format", "how to print the results", eval.Formats())
	c.report.register(cmd, "the tables, with curves and a map of detectors against attacks,")
	c.logs.register(cmd)
	_ = cmd.RegisterFlagCompletionFunc("detectors", completeDetectors)
	return cmd
}

func (c *evalCommand) run(ctx context.Context, args []string, noForging bool) (err error) {
	if err := c.prepare(); err != nil {
		return err
	}
	if err := c.report.open(c.term, slices.Concat(args, c.learn, []string{c.model, c.dbc})...); err != nil {
		return err
	}
	defer c.report.discard()
	if c.study.Learn, err = c.load(ctx, c.learn); err != nil {
		return err
	}
	tests, err := c.load(ctx, args)
	if err != nil {
		return err
	}
	for _, log := range tests {
		c.study.Tests = append(c.study.Tests, eval.Test{Tape: log, NoForging: noForging})
	}
	bars := newProgress(c.term)
	c.study.Options.Warn, c.study.Options.Progress = bars.warn, bars.update
	result, err := eval.Run(ctx, c.study)
	bars.close()
	if err != nil {
		return err
	}
	return errors.Join(c.format.value(c.term.out, result), c.report.save(c.term, report.Comparison{Result: result}.Write))
}

// prepare finds every fault that it can before the slow part begins.
func (c *evalCommand) prepare() (err error) {
	options := &c.study.Options
	switch {
	case c.study.Rounds < 0 || c.study.Rounds > maxRounds:
		return fmt.Errorf("--forge takes 0 to %d", maxRounds)
	case options.Budget < 0 || options.Steps < 0:
		return errors.New("--budget and --steps cannot be negative")
	case c.model != "" && (len(c.learn)+len(options.Settings)+len(c.ids)+options.Steps > 0 || options.Budget > 0 || c.dbc != ""):
		return errors.New("a model has learned already, so --learn, --set, --ids, --dbc, --budget and --steps do not go with --model")
	}
	c.study.Labels, options.IDs = c.labels.value, make([]can.ID, len(c.ids))
	for i, text := range c.ids {
		if options.IDs[i], err = can.ParseID(text); err != nil {
			return fmt.Errorf("--ids: %w", err)
		}
	}
	if options.Describe, err = loadDescriptions(c.term, c.dbc); err != nil {
		return err
	}
	if c.model != "" {
		if c.study.Model, err = model.Load(c.model); err != nil {
			return err
		}
	}
	return c.study.Check()
}

// load reports every log that cannot be read. A comparison on the others would not be the one asked for.
func (c *evalCommand) load(ctx context.Context, args []string) (logs []*tape.Tape, failure error) {
	paths, err := folder.Expand(args)
	if err != nil {
		return nil, err
	}
	var shelf tape.Shelf
	for _, path := range paths {
		log, err := shelf.Load(ctx, path, c.logs.options(c.term))
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case shelf.Full():
			return nil, err
		case err != nil:
			c.term.fail(err)
			failure = errReported
		}
		logs = append(logs, log)
	}
	return logs, failure
}
