// Package eval compares detectors on equal terms. All learn from the same
// driving and run in the same engine on the same logs. Their flags become
// incidents through the same merger, and one set of rules judges those.
//
// A detector can buy catches with false alarms, so each is judged twice: at its
// own threshold, and at the lowest one that gives no more false alarms than the
// default set. That one is chosen with hindsight, which favours the challenger.
package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/incident"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/model"
	"github.com/canwarden/canwarden/internal/parallel"
	"github.com/canwarden/canwarden/internal/words"
)

// DefaultRounds makes about a hundred attacks, which pins a share to within ten points.
const DefaultRounds = 5

// Study is what to evaluate.
type Study struct {
	// Learn is the driving to learn from, unless Model has learned already.
	// Without either, the clean tests give up their first part.
	Learn []*tape.Tape
	Model *model.Model
	Tests []Test
	// Options are those of learning. Without Detectors, all that learn in
	// seconds take part. The default set always does, unless Model lacks it.
	Options model.Options
	// Rounds is how often the standard suite is forged into the clean tests. If
	// it is 0, there are [DefaultRounds], provided that no test has an attack.
	Rounds int
	// Labels is [ByFrame] if empty.
	Labels Labels
}

// evaluation is a study under way.
type evaluation struct {
	Study
	result Result
	copies []attack.Copy
	mutex  sync.Mutex
}

// Run carries out a study.
func Run(ctx context.Context, study Study) (*Result, error) {
	e := &evaluation{Study: study, result: Result{Labels: cmp.Or(study.Labels, ByFrame), Seed: study.Options.Seed, Warnings: []string{}}}
	entrants, err := e.entrants()
	if err != nil {
		return nil, err
	}
	if err := e.divide(); err != nil {
		return nil, err
	}
	if err := e.prepare(); err != nil {
		return nil, err
	}
	learner, err := e.newLearner(entrants)
	if err != nil {
		return nil, err
	}
	allowed := 0
	for _, name := range entrants {
		begun := time.Now()
		m, err := learner.learn(ctx, name)
		if err != nil {
			return nil, err
		}
		row, err := describe(name, m)
		if e.Model == nil {
			row.LearnSeconds = time.Since(begun).Seconds()
		}
		if err == nil && row.Applicable {
			err = e.try(ctx, m, &row, allowed)
		}
		if err != nil {
			return nil, err
		}
		if name == defaultSet {
			allowed = row.Own.FalseAlarms
		}
		e.result.Detectors = append(e.result.Detectors, row)
	}
	return &e.result, nil
}

// warn says a thing once.
func (e *evaluation) warn(text string) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if !slices.Contains(e.result.Warnings, text) {
		if e.result.Warnings = append(e.result.Warnings, text); e.Options.Warn != nil {
			e.Options.Warn(text)
		}
	}
}

// prepare lists the logs and their attacks, and plans the suite.
func (e *evaluation) prepare() error {
	r := &e.result
	e.listLearned()
	var hosts []*attack.Host
	var places []int
	r.Attacks = []Attack{}
	for _, test := range e.Tests {
		all, clean := test.seconds()
		r.Tested, r.CleanSeconds = append(r.Tested, Log{test.Name, test.Len(), all}), r.CleanSeconds+clean
		r.list(test.Tape, false)
	}
	rounds := e.Rounds
	if rounds == 0 && len(r.Attacks) > 0 {
		return nil
	}
	for i, test := range e.Tests {
		if len(test.Attacks) == 0 && !test.NoForging {
			hosts, places = append(hosts, attack.Survey(test.Tape, e.knowledge())), append(places, i)
		}
	}
	var impossible []string
	e.copies, impossible = attack.Suite(hosts, cmp.Or(rounds, DefaultRounds), e.Options.Seed)
	if len(e.copies) == 0 && len(r.Attacks) == 0 {
		return errors.New("there is no attack in the test logs, and too little regular traffic to forge any; give half a minute of driving or more")
	}
	if len(impossible) > 0 {
		e.warn("the clean test logs are too short, or their signals too still, to forge " + words.List(impossible, 6))
	}
	for i := range e.copies {
		e.copies[i].Host = places[e.copies[i].Host]
		forged, err := e.copies[i].Forge()
		if err != nil {
			return err
		}
		r.list(forged, true)
	}
	return nil
}

func (r *Result) list(log *tape.Tape, forged bool) {
	for _, a := range log.Attacks {
		r.Attacks = append(r.Attacks, Attack{log.Name, forged, a})
	}
}

func (e *evaluation) knowledge() attack.Options {
	known := attack.Options{Bitrate: e.Options.Bitrate, Only: e.Options.IDs}
	if e.Model != nil {
		known.Only, known.Layout = e.Model.Catalog.Only, attack.LayoutOf(e.Model.Catalog)
	} else if e.Options.Describe != nil {
		known.Layout = attack.LayoutIn(e.Options.Describe)
	}
	return known
}

func describe(name string, m *model.Model) (Detector, error) {
	row := Detector{Name: name}
	for _, member := range m.Members {
		data, err := member.Model.Save()
		if err != nil {
			return row, fmt.Errorf("%s: %w", name, err)
		}
		row.Paper, row.ModelBytes = member.Method.Paper, row.ModelBytes+len(data)
		row.Applicable = row.Applicable || slices.ContainsFunc(member.Model.Coverage(), func(c detector.Cover) bool { return c.Guarded })
	}
	return row, nil
}

// trial is one model on all logs: the tests, then the forged copies.
type trial struct {
	*evaluation
	model        *model.Model
	name         string
	replays      []*Replay // of the tests
	own, matched []Verdict
	frames       []*frameCounts
	threshold    *float32
	// played counts logs, and elapsed the time that their frames took.
	played, framesPlayed int64
	elapsed              time.Duration
}

// try fills in a row. Allowed is the number of false alarms to match.
func (e *evaluation) try(ctx context.Context, m *model.Model, row *Detector, allowed int) error {
	tests, logs := len(e.Tests), len(e.Tests)+len(e.copies)
	t := &trial{
		evaluation: e, model: m, name: row.Name, replays: make([]*Replay, tests),
		own: make([]Verdict, logs), matched: make([]Verdict, logs), frames: make([]*frameCounts, logs),
	}
	err := each(ctx, tests, func(i int) (err error) {
		if t.replays[i], err = t.play(ctx, i, e.Tests[i].Tape); err == nil {
			t.own[i] = e.Tests[i].Judge(t.replays[i].Alerts)
		}
		return err
	})
	if err != nil {
		return err
	}
	if row.Name != defaultSet {
		t.threshold = matchThreshold(e.Tests, t.replays, allowed)
	}
	for i, replay := range t.replays {
		t.matched[i] = e.Tests[i].Judge(t.matchedAlerts(replay))
	}
	if err := each(ctx, len(e.copies), func(i int) error { return t.playCopy(ctx, &e.copies[i], tests+i) }); err != nil {
		return err
	}
	row.FramesPerSecond = float64(t.framesPlayed) / max(t.elapsed.Seconds(), 1e-9)
	row.Frames, row.Own, row.Matched = measureFrames(t.frames), e.result.summarise(t.own, nil), e.result.summarise(t.matched, t.threshold)
	return nil
}

func (t *trial) matchedAlerts(replay *Replay) []incident.Incident {
	if t.threshold == nil {
		return replay.Alerts
	}
	return replay.AlertsAbove(*t.threshold)
}

func (t *trial) play(ctx context.Context, place int, log *tape.Tape) (*Replay, error) {
	replay, err := Play(ctx, t.model, log, t.warn)
	if err != nil {
		return nil, err
	}
	t.frames[place] = countFrames(log, replay, t.result.Labels)
	replay.Scores, replay.Flags = nil, nil

	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.played, t.framesPlayed, t.elapsed = t.played+1, t.framesPlayed+int64(log.Len()), t.elapsed+replay.Elapsed
	if t.Options.Progress != nil {
		t.Options.Progress("testing "+t.name, detector.Progress{Done: t.played, Total: int64(len(t.frames))})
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
