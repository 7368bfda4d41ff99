package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/figure"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/support/words"
)

// maxRounds is some thirty thousand attacks.
const maxRounds = 1000

type evalCommand struct {
	term                                   *terminal
	learn                                  learnLogsFlag
	model, figures                         string
	dbc                                    dbcFlag
	rules                                  rulesFlag
	ids, groups, senders, scores, combined []string
	study                                  eval.Study
	labels                                 oneOf[eval.Labels]
	format                                 oneOf[eval.Format]
	logs                                   logFlags
	report                                 reportFlag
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

To add a detector of your own, write the logs with --export, score each test log
x.log into DIR/x.log.csv, with the columns frame (from 0) and score, and repeat
the command with --scores NAME=DIR in place of --export.

A folder stands for the logs in it. The exit status is 0 whatever was detected.`,
		Example: `  canwarden eval --report comparison.html monday.log tuesday.blf
  canwarden eval --learn ambient/ --detectors mean,binning --labels interval attacks/
  canwarden eval --learn drive.log --detectors all --budget 10m --format markdown attacked.log
  canwarden eval --model car.model --suite takeover --forge 1 --format json holiday.log`,
		Args: needsArguments("a log to test on"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return c.run(cmd.Context(), args, cmd.Flags().Changed("forge") && c.study.Rounds == 0)
		},
	}
	flags, options := cmd.Flags(), &c.study.Options
	c.learn.register(cmd)
	flags.StringVarP(&c.model, "model", "m", "", "test the detectors of this model `file`, and learn nothing")
	flags.StringSliceVar(&options.Detectors, "detectors", nil, "`list` of detectors to set beside the default set, or 'all' (default: all but the networks)")
	flags.StringArrayVar(&options.Settings, "set", nil, "set a `detector.parameter=value`; 'canwarden detectors' lists them")
	flags.StringArrayVar(&c.scores, "scores", nil, "add a row for an outside detector, as `NAME=DIR`; repeatable")
	flags.StringArrayVar(&c.combined, "combine", nil, "add a row for these `detectors` side by side, as binning+mids; repeatable")
	c.dbc.register(cmd, "take signals and their senders from")
	c.rules.register(cmd)
	flags.StringSliceVar(&c.ids, "ids", nil, "limit detectors and forged attacks to these `IDs`, in hex")
	flags.IntVar(&c.study.Rounds, "forge", 0, fmt.Sprintf("forge each standard attack this many `times` into the clean logs; 0 counts only false alarms (default %d if no log has attacks)", eval.DefaultRounds))
	flags.StringSliceVar(&c.groups, "suite", nil, "forge only these `groups` of attacks: timing, content, small-lies, takeover, new-id")
	flags.StringArrayVar(&c.senders, "sender", nil, "a `sender` to attack, given by its IDs, as 0D0,0D4; repeatable (default: the senders that were learned)")
	flags.Uint64Var(&options.Seed, "seed", 1, "seed for learning and forging")
	flags.Var((*bitrateFlag)(&options.Bitrate), "bitrate", "bit `rate` of the buses, as 500k")
	flags.DurationVar(&options.Budget, "budget", 0, "share this `duration` among the networks for training, such as 5m")
	flags.IntVar(&options.Steps, "steps", 0, "train each network for this many `steps`")
	c.labels.register(cmd, "labels", "the frames that count as attacks: the forged ones, also their ID's while an attack lasts, or all while it lasts",
		map[string]eval.Labels{"frames": eval.ByFrame, "interval": eval.ByInterval, "window": eval.ByWindow})
	c.format.register(cmd, "format", "how to print the results", eval.Formats())
	c.report.register(cmd, "the tables, with curves and a map of detectors against attacks,")
	flags.StringVar(&c.figures, "figures", "", "also write the ROC and precision-recall curves to this `folder`, as SVG and PDF")
	flags.StringVar(&c.study.ExportLogs, "export", "", "write the learning logs, the test logs and the forged suite to this new `folder`")
	flags.StringVar(&c.study.ExportScores, "export-scores", "", "write each detector's scores to this new `folder`")
	c.logs.register(cmd)
	_ = cmd.RegisterFlagCompletionFunc("detectors", completeDetectors)
	return cmd
}

func (c *evalCommand) run(ctx context.Context, args []string, noForging bool) (err error) {
	if err := c.prepare(); err != nil {
		return err
	}
	if err := c.report.open(c.term, slices.Concat(args, c.learn.paths, c.dbc.paths(), c.rules, []string{c.model})...); err != nil {
		return err
	}
	defer c.report.discard()
	if err := c.loadLogs(ctx, args, noForging); err != nil {
		return err
	}
	bars := newProgress(c.term)
	c.study.Options.Warn, c.study.Options.Progress = bars.warn, bars.update
	result, err := eval.Run(ctx, c.study)
	bars.close()
	if err != nil {
		return err
	}
	if c.study.ExportLogs != "" {
		c.term.say("wrote the logs to " + words.Plain(c.study.ExportLogs))
	}
	if c.study.ExportScores != "" {
		c.term.say("wrote the scores to " + words.Plain(c.study.ExportScores))
	}
	return errors.Join(c.format.value(c.term.out, result), c.report.save(c.term, report.Comparison{Result: result}.Write), c.saveFigures(result))
}

func (c *evalCommand) saveFigures(result *eval.Result) error {
	if c.figures == "" {
		return nil
	}
	paths, err := figure.Write(c.figures, result)
	switch {
	case err != nil:
		return err
	case len(paths) == 0:
		c.term.warn("there are no curves to draw, since no frame counts as an attack")
	default:
		c.term.say("wrote " + words.Count(len(paths), "figure") + " to " + words.Plain(c.figures))
	}
	return nil
}

// prepare finds every fault that it can before the slow part begins.
func (c *evalCommand) prepare() (err error) {
	options := &c.study.Options
	switch {
	case c.study.Rounds < 0 || c.study.Rounds > maxRounds:
		return fmt.Errorf("--forge takes 0 to %d", maxRounds)
	case options.Budget < 0 || options.Steps < 0:
		return errors.New("--budget and --steps cannot be negative")
	case c.model != "" && (len(c.learn.paths)+len(options.Settings)+len(c.ids)+len(c.dbc)+options.Steps > 0 || options.Budget > 0):
		return errors.New("a model has learned already, so --learn, --set, --ids, --dbc, --budget and --steps do not go with --model")
	}
	if info, err := os.Stat(c.figures); err == nil && !info.IsDir() {
		return fmt.Errorf("--figures takes a folder, and %s is a file", c.figures)
	}
	c.study.Labels = c.labels.value
	if err := c.parseLists(); err != nil {
		return err
	}
	if options.Database, err = c.dbc.load(c.term); err != nil {
		return err
	}
	if c.model == "" {
		options.Rules, err = model.ReadRules(c.rules)
	} else {
		c.study.Model, err = c.loadModel()
	}
	if err != nil {
		return err
	}
	return c.study.Check()
}

func (c *evalCommand) loadModel() (*model.Model, error) {
	m, err := model.Load(c.model)
	if err != nil {
		return nil, err
	}
	return c.rules.apply(m)
}

func (c *evalCommand) parseLists() (err error) {
	s := &c.study
	if s.Options.IDs, err = parseEach("--ids", c.ids, can.ParseID); err != nil {
		return err
	}
	if s.Suite.Groups, err = parseEach("--suite", c.groups, attack.FindGroup); err != nil {
		return err
	}
	if s.Senders, err = parseEach("--sender", c.senders, attack.ParseSender); err != nil {
		return err
	}
	for _, text := range c.combined {
		s.Combine = append(s.Combine, strings.FieldsFunc(text, func(r rune) bool { return r == '+' || r == ',' }))
	}
	s.Outside, err = parseEach("--scores", c.scores, eval.ParseOutside)
	return err
}

// parseEach reads all values of a repeatable flag.
func parseEach[T any](flag string, texts []string, parse func(string) (T, error)) (values []T, err error) {
	for _, text := range texts {
		value, err := parse(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		values = append(values, value)
	}
	return values, nil
}
