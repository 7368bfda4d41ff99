package report

import (
	"context"
	"errors"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// ClipExhibit makes the plots and frames of an incident from a clip of the
// traffic around it, on the same clock. The incident may be open, or outlast the
// clip. The model runs only to tell what it expected: a clip is often too short
// for it to raise the incident again.
func ClipExhibit(ctx context.Context, m *model.Model, clip *canlog.Reader, in incident.Incident) (*evidence.Exhibit, error) {
	var exhibit *evidence.Exhibit
	collector := evidence.NewCollector(m.Catalog, evidence.Options{
		History: history,
		Done:    func(_ incident.Incident, x *evidence.Exhibit) { exhibit = x },
	})
	frames := 0
	run := batch.Detection{Model: m, Engine: engine.Options{Source: "the clip", Live: true, Trace: collector.Expect}}
	run.Tap = func(f *can.Frame, monitor *engine.Monitor) {
		if frames == history { // more would push the start out of the collector
			return
		}
		if lane, _ := collector.Frame(f, monitor); lane >= 0 {
			frames++
		}
	}
	if _, err := run.Reader(ctx, clip); err != nil {
		return nil, err
	}
	if frames == 0 {
		return nil, errors.New("the clip has no frames")
	}
	span := collector.Clock.Span(int64(in.Raised))
	if int64(in.Start) > span.Last || int64(max(in.End, in.Raised)) < span.First {
		return nil, errors.New("the clip is of another time than the incident")
	}
	if in.State == incident.Open {
		in.State, in.End = incident.Closed, incident.Time(span.Last)
	}
	in.End = min(in.End, incident.Time(span.Last))
	collector.Incident(in)
	collector.Close()
	return exhibit, nil
}
