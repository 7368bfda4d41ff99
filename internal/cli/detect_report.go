package cli

import (
	"cmp"
	"context"

	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/report"
)

// detectionReport is the --report of a command that runs a model over logs.
type detectionReport struct {
	reportFlag
	// content is nil unless a report is wanted.
	content *report.Detection
}

func (r *detectionReport) begin(term *terminal, model string, logs []string) error {
	if r.wanted() {
		r.content = report.NewDetection(model, len(logs))
	}
	return r.open(term, append([]string{model}, logs...)...)
}

// run runs a detection on the log with this index, and lets the report look on.
func (r *detectionReport) run(ctx context.Context, detection batch.Detection, index int, path string) (batch.Result, error) {
	if r.content == nil {
		return detection.File(ctx, path)
	}
	log := r.content.Attach(index, cmp.Or(detection.Engine.Source, batch.SourceName(path)), &detection)
	result, err := detection.File(ctx, path)
	log.Finish(result, describeResult(result), err)
	return result, err
}

func (r *detectionReport) end(ctx context.Context, term *terminal) error {
	if r.content == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	return r.save(term, r.content.Write)
}
