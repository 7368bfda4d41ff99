package eval

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/parallel"
)

// trial is one model on all logs: the tests, then the forged copies.
type trial struct {
	*evaluation
	model        *model.Model
	name         string
	replays      []*Replay // of the tests
	own, matched []Verdict
	// frames sums up all logs but for the blocks, of which blocks has each log's.
	frames    frameCounts
	blocks    [][]metric.Confusion
	threshold *float32
	// played counts logs, and elapsed the time that their frames took.
	played, framesPlayed int64
	elapsed              time.Duration
}

// try fills in a row.
func (e *evaluation) try(ctx context.Context, m *model.Model, row *Detector) error {
	tests, logs := len(e.Tests), len(e.Tests)+len(e.copies)
	t := &trial{
		evaluation: e, model: m, name: row.Name, replays: make([]*Replay, tests),
		own: make([]Verdict, logs), matched: make([]Verdict, logs),
		frames: frameCounts{kinds: map[string]metric.Confusion{}}, blocks: make([][]metric.Confusion, logs),
	}
	err := each(ctx, tests, func(i int) (err error) {
		if t.replays[i], err = t.play(ctx, i, e.Tests[i].Tape); err == nil {
			t.own[i] = e.Tests[i].Judge(t.replays[i].Alerts)
		}
		return err
	})
	// A network that trained too briefly to raise alerts still has scores to be judged by.
	row.Applicable = row.Applicable || err == nil && slices.ContainsFunc(t.replays, func(r *Replay) bool { return r.scored })
	if err != nil || !row.Applicable {
		return err
	}
	if row.Name != defaultSet {
		t.threshold = matchThreshold(e.Tests, t.replays, e.allowed)
	}
	for i, replay := range t.replays {
		t.matched[i] = e.Tests[i].Judge(t.matchedAlerts(replay))
	}
	if err := each(ctx, len(e.copies), func(i int) error { return t.playCopy(ctx, &e.copies[i], tests+i) }); err != nil {
		return err
	}
	row.FramesPerSecond = float64(t.framesPlayed) / max(t.elapsed.Seconds(), 1e-9)
	t.frames.blocks = slices.Concat(t.blocks...)
	row.Frames, row.Own, row.Matched = t.frames.measure(), e.summarise(t.own, nil), e.summarise(t.matched, t.threshold)
	// A detector may ask more of its alerts than one high score. If that serves it better, it keeps it.
	if row.Own.FalseAlarms <= e.allowed && row.Own.Detected.Count > row.Matched.Detected.Count {
		row.Matched = row.Own
	}
	return nil
}

func (t *trial) matchedAlerts(replay *Replay) []incident.Incident {
	if t.threshold == nil {
		return replay.Alerts
	}
	return replay.AlertsAbove(*t.threshold)
}

func (t *trial) play(ctx context.Context, place int, log *tape.Tape) (*Replay, error) {
	// The default set is never judged at another threshold, and its marks are several for each frame.
	replay, err := play(ctx, t.model, log, t.warn, t.name != defaultSet)
	if err != nil {
		return nil, err
	}
	counts := countFrames(log, replay, t.result.Labels)
	replay.Scores, replay.Flags = nil, nil

	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.frames.add(counts)
	t.blocks[place] = counts.blocks
	t.played, t.framesPlayed, t.elapsed = t.played+1, t.framesPlayed+int64(log.Len()), t.elapsed+replay.Elapsed
	if t.Options.Progress != nil {
		t.Options.Progress("testing "+t.name, detector.Progress{Done: t.played, Total: int64(len(t.blocks))})
	}
	return replay, nil
}

func (t *trial) playCopy(ctx context.Context, plan *attack.Copy, place int) error {
	forged, err := plan.Forge()
	if err != nil {
		return err
	}
	replay, err := t.play(ctx, place, forged)
	if err != nil {
		return err
	}
	test := Test{Tape: forged, Until: t.Tests[plan.Host].Until}
	t.own[place] = test.Judge(without(replay.Alerts, t.own[plan.Host].FalseAlarms))
	t.matched[place] = test.Judge(without(t.matchedAlerts(replay), t.matched[plan.Host].FalseAlarms))
	return nil
}

// each works on all cores, and returns the first error in order.
func each(ctx context.Context, n int, work func(i int) error) error {
	errs := make([]error, n)
	err := parallel.Each(ctx, n, func(i int) { errs[i] = work(i) })
	return cmp.Or(err, cmp.Or(errs...))
}
