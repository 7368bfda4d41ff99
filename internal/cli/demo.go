package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

type demoCommand struct {
	term   *terminal
	keep   string
	live   demoLiveFlags
	report detectionReport
	// folder is keep, or a temporary one.
	folder string
}

func newDemoCommand(term *terminal) *cobra.Command {
	c := &demoCommand{term: term}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Learn a simulated car, attack it, and show the incidents",
		Long: `Simulate a car, learn it without a DBC, forge attacks into another drive, and
detect them. The logs go through the same code as your own would. The result is
also written as a report for the browser.`,
		Example: `  canwarden demo
  canwarden demo --keep demo/
  canwarden demo --live`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New("demo needs no files; for a log of your own, see 'canwarden learn --help'")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd.Context()) },
	}
	cmd.Flags().StringVar(&c.keep, "keep", "", "keep the logs, the scenario, the DBC and the model in this `folder`")
	cmd.Flags().StringVar(&c.report.path, "report", "", "write the report to this HTML `file` (default: in the --keep folder, or a temporary one)")
	c.live.register(cmd)
	_ = cmd.MarkFlagDirname("keep")
	return cmd
}

func (c *demoCommand) run(ctx context.Context) (err error) {
	if c.folder = c.keep; c.keep != "" {
		err = os.MkdirAll(c.keep, 0o777)
	} else if c.folder, err = os.MkdirTemp("", "canwarden-demo-"); err == nil {
		defer os.RemoveAll(c.folder)
	}
	if err != nil {
		return fmt.Errorf("no folder for the demo's files: %w; name another with --keep", err)
	}
	if err := c.beginReport(); err != nil {
		return err
	}
	defer c.report.discard()
	attacked, err := demo.Write(ctx, c.folder)
	if err != nil {
		return err
	}
	fmt.Fprint(c.term.out, "1. Learning a simulated car from ordinary driving, with no DBC and no labels\n\n")
	m, err := c.learn(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintf(c.term.out, "\n2. Forging %s into another drive\n\n%s", words.Count(len(attacked.Attacks), "attack"), attackTable(attacked).Text())
	fmt.Fprint(c.term.out, "\n3. Detecting\n\n")
	if c.live.wanted {
		return c.live.play(ctx, c.term, m, attacked)
	}
	if err := c.detect(ctx, m, attacked); err != nil {
		return err
	}
	c.printNextSteps()
	return nil
}

func (c *demoCommand) path(name string) string { return filepath.Join(c.folder, name) }

func (c *demoCommand) learn(ctx context.Context) (*model.Model, error) {
	traffic, err := batch.Gathering{}.Files(ctx, []string{c.path(demo.LearningLog)})
	if err != nil {
		return nil, err
	}
	m, err := model.Learn(ctx, traffic.Set, model.Options{Seed: model.DefaultSeed, Warn: c.term.warn})
	if err != nil {
		return nil, err
	}
	if err := m.Save(c.path(demo.ModelFile)); err != nil {
		return nil, err
	}
	printModelSummary(c.term.out, demo.ModelFile, m)
	return model.Load(c.path(demo.ModelFile))
}

func (c *demoCommand) detect(ctx context.Context, m *model.Model, attacked *tape.Tape) error {
	listing := &textListing{colour: c.term.colour}
	detection := batch.Detection{Model: m, Engine: engine.Options{
		Source: demo.AttackedLog, Warn: c.term.warn, Emit: func(in incident.Incident) { _ = listing.Write(in) },
	}}
	result, err := c.report.run(ctx, detection, 0, c.path(demo.AttackedLog))
	if err != nil {
		return err
	}
	listing.print(c.term.out, demo.AttackedLog, result)
	judged := (&eval.Test{Tape: attacked}).Judge(listing.closed)
	caught := len(slices.DeleteFunc(judged.Outcomes, func(o eval.Outcome) bool { return !o.Detected }))
	fmt.Fprintf(c.term.out, "Caught %d of %s, with %s.\n", caught, words.Count(len(attacked.Attacks), "attack"), words.Count(len(judged.FalseAlarms), "false alarm"))
	return c.endReport()
}

func (c *demoCommand) printNextSteps() {
	if c.keep != "" {
		fmt.Fprintf(c.term.out, "The files are in %s.\n", words.Plain(c.keep))
	}
	fmt.Fprint(c.term.out, `
Now with your own logs:

  canwarden learn -o car.model monday.log tuesday.blf
  canwarden detect --model car.model suspicious.asc
  canwarden eval monday.log tuesday.blf     # what would be caught on your vehicle?
`)
}
