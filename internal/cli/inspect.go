package cli

import (
	"context"
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/coverage"
	"github.com/canwarden/canwarden/internal/model"
)

type inspectCommand struct {
	term    *terminal
	asJSON  oneOf[bool]
	bitrate int
	logs    logFlags
}

func newInspectCommand(term *terminal) *cobra.Command {
	c := &inspectCommand{term: term}
	cmd := &cobra.Command{
		Use:   "inspect LOG...|MODEL",
		Short: "Show what is in a log or a model",
		Long: `For a log, show its buses and messages, and anything odd about the recording.
For a model, show what guards each message and signal, and the smallest lie
that would be noticed.`,
		Example: `  canwarden inspect drive.log
  canwarden inspect car.model
  canwarden inspect --signals --dbc-out car.dbc drive.log`,
		Args: needsArguments("a log or a model"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	registerTextOrJSON(cmd, &c.asJSON)
	cmd.Flags().IntVar(&c.bitrate, "bitrate", 0, "bit rate of the buses in `bits` per second, so that load is told in percent")
	c.logs.register(cmd)
	return cmd
}

func (c *inspectCommand) run(ctx context.Context, args []string) error {
	paths, err := canlog.Expand(args)
	if err != nil {
		return err
	}
	var outcome error
	for _, path := range paths {
		if model.IsModel(path) {
			err = c.inspectModel(path)
		} else {
			err = inspectLog(ctx, c.term, path, c.logs.options(c.term), c.bitrate, c.asJSON.value)
		}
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
}

func (c *inspectCommand) inspectModel(path string) error {
	m, err := model.Load(path)
	if err != nil {
		return err
	}
	if c.asJSON.value {
		return jsonEncoder(c.term.out).Encode(modelFacts{"model", m.Manifest, coverage.Of(m)})
	}
	printModelSummary(c.term.out, path, m)
	printCoverage(c.term.out, m)
	return nil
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
