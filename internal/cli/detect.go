package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/version"
)

type detectCommand struct {
	term      *terminal
	modelPath string
	format    oneOf[output.Format]
	updates   bool
	service   bool
	ignore    ignoreFlag
	rules     rulesFlag
	logs      logFlags
	report    detectionReport

	detection batch.Detection
}

func newDetectCommand(term *terminal) *cobra.Command {
	c := &detectCommand{term: term}
	cmd := &cobra.Command{
		Use:   "detect --model MODEL LOG...",
		Short: "Find the attacks in logs",
		Long: `Find the attacks in logs of the vehicle that a model was learned from. An alert
is meant to be an attack. A notice is worth a look, but has innocent
explanations. If an alert turns out to be harmless, teach the model with
'learn --from', or hide it with --ignore. What no drive shows, say with --rules.

A folder stands for the logs in it, and "-" for standard input.
Exit status: 0 no alert, 1 alerts found, 2 any error.`,
		Example: `  canwarden detect --model car.model suspicious.asc
  canwarden detect --model car.model --report suspicious.html suspicious.asc
  canwarden detect --model car.model --format json uploads/
  canwarden detect --model car.model --rules starter drive.log
  canwarden detect --model car.model --ignore 3B3 --ignore '0C0:bits 0-15' drive.log`,
		Args: needsArguments("a log to search"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&c.modelPath, "model", "m", "", "the model: a `file` that 'canwarden learn' wrote")
	registerIncidentFormat(cmd, &c.format)
	registerUpdates(cmd, &c.updates)
	flags.BoolVar(&c.service, "service", false, "a workshop is at work: diagnostics are notices, never alerts")
	c.report.register(cmd, "the incidents, and the plots that prove them,")
	c.rules.register(cmd)
	c.ignore.register(cmd)
	c.logs.register(cmd)
	return cmd
}

func (c *detectCommand) run(ctx context.Context, args []string) error {
	if i := slices.IndexFunc(args, isInterface); i >= 0 {
		return fmt.Errorf("%s is a live bus; 'canwarden watch' guards those", args[i])
	}
	if err := c.prepare(); err != nil {
		return err
	}
	paths, err := folder.Expand(args)
	if err != nil {
		return err
	}
	if err := c.report.begin(c.term, c.modelPath, paths); err != nil {
		return err
	}
	defer c.report.discard()
	c.detection.SpareCore = runtime.GOMAXPROCS(0) >= 2*len(paths)
	outcomes := make([]error, len(paths))
	err = parallel.InOrder(ctx, c.term.out, len(paths), runtime.GOMAXPROCS(0), func(i int, out io.Writer) {
		outcomes[i] = c.detect(ctx, i, paths[i], out)
		if outcomes[i] != nil && !errors.Is(outcomes[i], errAlerts) && ctx.Err() == nil {
			c.term.fail(outcomes[i])
			outcomes[i] = errReported
		}
	})
	if err != nil {
		return err
	}
	if err := c.report.end(ctx, c.term); err != nil {
		return err
	}
	outcome := errors.Join(outcomes...)
	if errors.Is(outcome, errReported) { // an error outranks alerts
		return errReported
	}
	return outcome
}

func (c *detectCommand) prepare() error {
	if c.modelPath == "" {
		return errors.New("say which model to use, as in 'canwarden detect --model car.model drive.log'; 'canwarden learn' makes one")
	}
	m, err := model.Load(c.modelPath)
	if err != nil {
		return err
	}
	if m, err = c.rules.apply(m); err != nil {
		return err
	}
	c.detection = batch.Detection{Model: m, Log: c.logs.options(c.term), Engine: engine.Options{Service: c.service, Warn: c.term.warn}}
	c.detection.Engine.Ignore, err = c.ignore.list(m.Catalog)
	return err
}

// detect prints the incidents of one log, and returns errAlerts if there are alerts.
func (c *detectCommand) detect(ctx context.Context, index int, path string, out io.Writer) error {
	host, _ := os.Hostname()
	writer := c.format.value.Writer(out, output.Options{Host: host, Version: version.String(), Updates: c.updates})
	listing := &textListing{colour: c.term.colour}
	if c.format.name == "text" {
		writer = listing
	}
	var unwritten error
	detection := c.detection
	detection.Engine.Emit = func(in incident.Incident) { unwritten = cmp.Or(unwritten, writer.Write(in)) }
	result, err := c.report.run(ctx, detection, index, path)
	if c.format.name == "text" && (err == nil || result.Alerts > 0) {
		listing.print(out, batch.SourceName(path), result)
	}
	warnOfBlindSpots(c.term, batch.SourceName(path), result, c.format.name != "text")
	if err = cmp.Or(err, unwritten); err == nil && result.Alerts > 0 {
		return errAlerts
	}
	return err
}
