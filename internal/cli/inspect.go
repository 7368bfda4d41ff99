package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/pipeline/networkcost"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signaltable"
)

type inspectCommand struct {
	term          *terminal
	asJSON        oneOf[bool]
	bitrate       int
	logs          logFlags
	signals, load bool
	dbc           dbcFlag
	dbcOut        string
	report        reportFlag
	filter        coverageFilter
}

func newInspectCommand(term *terminal) *cobra.Command {
	c := &inspectCommand{term: term}
	cmd := &cobra.Command{
		Use:   "inspect LOG...|MODEL",
		Short: "Show what is in a log or a model",
		Long: `For a log, show its buses and messages, and anything odd about the recording.
For a model, show what guards each message and signal, and the smallest lie
that would be noticed. --ids, --sender, --match and --unguarded narrow that list.`,
		Example: `  canwarden inspect drive.log
  canwarden inspect --unguarded car.model
  canwarden inspect --report car.html car.model
  canwarden inspect --signals --dbc-out car.dbc drive.log`,
		Args: needsArguments("a log or a model"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	registerTextOrJSON(cmd, &c.asJSON)
	cmd.Flags().Var((*bitrateFlag)(&c.bitrate), "bitrate", "bit `rate` of the buses, as 500k, so that load is told in percent")
	cmd.Flags().BoolVar(&c.signals, "signals", false, "list the signals: those of a model, or those discovered in the logs together")
	cmd.Flags().StringVar(&c.dbcOut, "dbc-out", "", "write those signals to this DBC `file`")
	c.dbc.register(cmd, "take signals, names and units from")
	cmd.Flags().BoolVar(&c.load, "load", false, "time a model's networks on this CPU")
	c.filter.register(cmd)
	c.report.register(cmd, "bit layouts, coverage and plots")
	c.logs.register(cmd)
	return cmd
}

func (c *inspectCommand) run(ctx context.Context, args []string) error {
	paths, err := folder.Expand(args)
	if err != nil {
		return err
	}
	if err := c.filter.parse(); err != nil {
		return err
	}
	isLog := func(path string) bool { return !model.IsModel(path) }
	if !c.filter.Empty() && (c.signals || c.dbcOut != "" || slices.ContainsFunc(paths, isLog)) {
		return errors.New("--ids, --sender, --match and --unguarded narrow what guards a model; name a model, without --signals or --dbc-out")
	}
	if c.report.wanted() {
		return c.inspectWithReport(ctx, paths)
	}
	if c.signals || c.dbcOut != "" {
		return c.inspectSignals(ctx, paths)
	}
	return c.each(ctx, paths, func(path string) (err error) {
		if model.IsModel(path) {
			_, err = c.inspectModel(path)
		} else {
			_, err = c.inspectLog(ctx, path)
		}
		return err
	})
}

// each goes on to the next file when one fails.
func (c *inspectCommand) each(ctx context.Context, paths []string, inspect func(path string) error) (outcome error) {
	for _, path := range paths {
		err := inspect(path)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			c.term.fail(err)
			outcome = errReported
		}
	}
	return outcome
}

// modelFacts is the JSON form of a model.
type modelFacts struct {
	Type string `json:"type"`
	model.Manifest
	*coverage.Map
	Networks []networkcost.Network `json:"networks,omitempty"`
}

func (c *inspectCommand) inspectModel(path string) (*model.Model, error) {
	m, err := model.Load(path)
	if err != nil {
		return nil, err
	}
	cover := coverage.Of(m)
	cover.Messages = c.filter.Apply(cover.Messages)
	if c.asJSON.value {
		return m, jsonEncoder(c.term.out).Encode(modelFacts{"model", m.Manifest, cover, networkcost.Of(m, c.load)})
	}
	if c.filter.Empty() {
		printModelSummary(c.term.out, path, m)
		printModelParts(c.term.out, m, cover)
	} else {
		fmt.Fprintf(c.term.out, "%s: %d of %s\n", words.Plain(path), len(cover.Messages), words.Count(len(m.Catalog.Messages), "message"))
	}
	printMessages(c.term.out, cover.Messages)
	printNetworkCosts(c.term, networkcost.Of(m, c.load))
	return m, nil
}

func (c *inspectCommand) inspectSignals(ctx context.Context, paths []string) error {
	if err := refuseOverwrite(c.dbcOut, append(c.dbc.paths(), paths...)); err != nil {
		return err
	}
	cat, err := c.catalogOf(ctx, paths)
	if err == nil && c.dbcOut != "" {
		var written []string
		if written, err = signaltable.SaveDBC(c.dbcOut, cat); err == nil {
			c.term.say("wrote " + words.Plain(words.List(written, len(written))))
		}
	}
	if err == nil && c.signals {
		err = printSignals(c.term, cat, c.asJSON.value)
	}
	return err
}

// catalogOf returns the catalogue of one model, or makes one of the logs.
func (c *inspectCommand) catalogOf(ctx context.Context, paths []string) (*catalog.Catalog, error) {
	if len(paths) == 1 && model.IsModel(paths[0]) {
		m, err := model.Load(paths[0])
		if err != nil {
			return nil, err
		}
		return m.Catalog, nil
	}
	db, err := c.dbc.load(c.term)
	if err != nil {
		return nil, err
	}
	traffic, err := batch.Gathering{Log: c.logs.options(c.term)}.Files(ctx, paths)
	if err != nil {
		return nil, err
	}
	cat, _, err := catalog.Build(ctx, traffic.Set, catalog.Options{Database: db, Synthetic: traffic.Synthetic})
	return cat, err
}

func registerTextOrJSON(cmd *cobra.Command, asJSON *oneOf[bool]) {
	asJSON.name = "text"
	asJSON.register(cmd, "format", "how to print the result", map[string]bool{"text": false, "json": true})
}

func jsonEncoder(out io.Writer) *json.Encoder {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder
}
