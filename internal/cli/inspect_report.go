package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/vehicle/database"
)

// inspectWithReport prints what inspect always does, and writes the report as well.
func (c *inspectCommand) inspectWithReport(ctx context.Context, paths []string) error {
	if c.signals || c.dbcOut != "" {
		return errors.New("--report shows the signals of each file, and --signals and --dbc-out those of all together; run them one after the other")
	}
	db, err := c.dbc.load(c.term)
	if err != nil {
		return err
	}
	if err := c.report.open(c.term, append(c.dbc.paths(), paths...)...); err != nil {
		return err
	}
	defer c.report.discard()
	content, read := report.NewInspection(len(paths)), 0
	outcome := c.each(ctx, paths, func(path string) error {
		err := c.addToReport(ctx, content, path, db)
		if err != nil {
			content.AddFailure(batch.SourceName(path), err)
		} else {
			read++
		}
		return err
	})
	if ctx.Err() != nil || read == 0 {
		return outcome
	}
	return cmp.Or(c.report.save(c.term, content.Write), outcome)
}

func (c *inspectCommand) addToReport(ctx context.Context, content *report.Inspection, path string, db *database.Set) error {
	if model.IsModel(path) {
		m, err := c.inspectModel(path)
		if err == nil {
			content.AddModel(path, m)
		}
		return err
	}
	survey := content.Survey(c.bitrate)
	log, err := c.inspectLog(ctx, path, survey.Add)
	if err != nil {
		return err
	}
	return survey.Finish(ctx, batch.SourceName(path), log, db)
}
