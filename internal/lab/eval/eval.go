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

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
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
	// Guests are models of one detector each, learned elsewhere, that also take part.
	Guests []*model.Model
	// Options are those of learning. Without Detectors, all that learn in
	// seconds take part. The default set always does, unless Model lacks it.
	Options model.Options
	// Rounds is how often the standard suite is forged into the clean tests. If
	// it is 0, there are [DefaultRounds], provided that no test has an attack.
	Rounds int
	// Targets, unless empty, limits the suite's attacks to these IDs.
	Targets []can.ID
	// Labels is [ByFrame] if empty.
	Labels Labels
}

// evaluation is a study under way.
type evaluation struct {
	Study
	result Result
	copies []attack.Copy
	// allowed is how many false alarms the default set gave.
	allowed int
	mutex   sync.Mutex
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
	for _, name := range entrants {
		begun := time.Now()
		m, err := learner.learn(ctx, name)
		if err != nil {
			return nil, err
		}
		row := Detector{Name: name}
		if e.Model == nil {
			row.LearnSeconds = time.Since(begun).Seconds()
		}
		if err := e.enter(ctx, m, row); err != nil {
			return nil, err
		}
	}
	for _, m := range e.Guests {
		if err := e.enter(ctx, m, Detector{Name: m.Members[0].Method.Name}); err != nil {
			return nil, err
		}
	}
	return &e.result, nil
}

// enter adds a model's row to the result.
func (e *evaluation) enter(ctx context.Context, m *model.Model, row Detector) error {
	for _, member := range m.Members {
		data, err := member.Model.Save()
		if err != nil {
			return fmt.Errorf("%s: %w", row.Name, err)
		}
		row.Paper, row.ModelBytes = member.Method.Paper, row.ModelBytes+len(data)
		row.Applicable = row.Applicable || slices.ContainsFunc(member.Model.Coverage(), func(c detector.Cover) bool { return c.Guarded })
	}
	if err := e.try(ctx, m, &row); err != nil {
		return err
	}
	if row.Name == defaultSet {
		e.allowed = row.Own.FalseAlarms
	}
	e.result.Detectors = append(e.result.Detectors, row)
	return nil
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
		if r.Labels == ByFrame && lacksLabels(test.Tape) {
			e.warn(test.Name + ": no frame of its attacks is labelled, so all count as honest per frame; --labels interval or window goes by the attacks' times")
		}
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
	if len(hosts) == 0 {
		if rounds > 0 && !slices.ContainsFunc(e.Tests, func(t Test) bool { return t.NoForging }) {
			e.warn("nothing is forged, since every test log has attacks already")
		}
		return nil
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

// lacksLabels reports whether an attack added or changed frames, and yet no frame is known to be forged.
func lacksLabels(log *tape.Tape) bool {
	for i := range log.Len() {
		if log.Forged(i) {
			return false
		}
	}
	return slices.ContainsFunc(log.Attacks, func(a tape.Attack) bool {
		kind, _ := attack.KindOf(a.Kind)
		return kind.Family != attack.Removes
	})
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
	if len(e.Targets) > 0 {
		known.Only = e.Targets
	}
	return known
}
