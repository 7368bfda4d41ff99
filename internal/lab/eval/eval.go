// Package eval compares detectors on equal terms. All learn from the same
// driving and run in the same engine on the same logs. Their flags become
// incidents through the same merger, and one set of rules judges those.
//
// A detector can buy catches with false alarms, so each is judged twice: at its
// own threshold, and at the lowest ones that give no more false alarms than the
// default set. Those are chosen with hindsight, which favours the challenger.
package eval

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// DefaultRounds makes over a hundred attacks, which pins a share to within ten points.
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
	// Guests are models of one detector each, learned elsewhere, that also take part.
	Guests []*model.Model
	// Outside detectors take part by their scores alone.
	Outside []Outside
	// Combine adds a row for each list of detectors, as if they ran side by side.
	Combine [][]string

	// Rounds is how often the standard suite is forged into the clean tests. If
	// it is 0, there are [DefaultRounds], provided that no test has an attack.
	Rounds int
	Suite  attack.SuiteOptions
	// Senders, unless empty, stand in for those that learning finds.
	Senders []attack.Sender
	// Targets, unless empty, limits the suite's attacks to these IDs.
	Targets []can.ID
	// Labels is [ByFrame] if empty.
	Labels Labels

	// ExportLogs and ExportScores, unless empty, are new or empty folders to write those to.
	ExportLogs, ExportScores string
	// Cautions are the caller's own, for [Result.Cautions].
	Cautions []string
}

// evaluation is a study under way.
type evaluation struct {
	Study
	result Result
	// learning has Learn, or the first parts of the clean tests.
	learning []Test
	// catalog is the same for every detector that is learned.
	catalog *catalog.Catalog
	copies  []forgedCopy
	// allowed is how many false alarms the default set gave.
	allowed int
	// trials keeps those of the detectors that are to be combined.
	trials map[string]*trial
	mutex  sync.Mutex
}

// Run carries out a study.
func Run(ctx context.Context, study Study) (*Result, error) {
	if err := study.Check(); err != nil {
		return nil, err
	}
	e := &evaluation{Study: study, trials: map[string]*trial{}}
	e.result = Result{Labels: cmp.Or(study.Labels, ByFrame), Seed: study.Options.Seed, Warnings: []string{}, Cautions: []string{}}
	for _, text := range study.Cautions {
		e.caution(text)
	}
	if err := e.checkLabels(); err != nil {
		return nil, err
	}
	if err := e.divide(); err != nil {
		return nil, err
	}
	if err := e.runDetectors(ctx); err != nil {
		return nil, err
	}
	for _, members := range e.Combine {
		e.result.Detectors = append(e.result.Detectors, e.combine(members))
	}
	e.result.Missed = e.result.missed()
	return &e.result, nil
}

func (e *evaluation) runDetectors(ctx context.Context) error {
	names, err := e.detectors()
	if err != nil {
		return err
	}
	learner, err := e.newLearner(ctx, names)
	if err != nil {
		return err
	}
	for i, name := range names {
		begun := time.Now()
		m, err := learner.learn(ctx, name)
		if err != nil {
			return err
		}
		row := Detector{Name: name}
		if e.Model == nil {
			row.LearnSeconds = (learner.preparing + time.Since(begun)).Seconds()
		}
		if i == 0 {
			err = e.runFirst(ctx, m, row)
		} else {
			err = e.runModel(ctx, m, row)
		}
		if err != nil {
			return err
		}
	}
	for _, m := range e.Guests {
		if err := e.runModel(ctx, m, Detector{Name: m.Members[0].Method.Name}); err != nil {
			return err
		}
	}
	return nil
}

// runFirst plans the suite, which needs the senders that the first model knows.
// Outside detectors follow at once, so that a fault in their files is found before any long training.
func (e *evaluation) runFirst(ctx context.Context, m *model.Model, row Detector) error {
	e.catalog = m.Catalog
	if err := e.prepare(ctx); err != nil {
		return err
	}
	if err := e.runModel(ctx, m, row); err != nil {
		return err
	}
	for _, outside := range e.Outside {
		if err := e.runOutside(ctx, outside); err != nil {
			return err
		}
	}
	return nil
}

// runModel adds a model's row to the result.
func (e *evaluation) runModel(ctx context.Context, m *model.Model, row Detector) error {
	for _, member := range m.Members {
		data, err := member.Model.Save()
		if err != nil {
			return fmt.Errorf("%s: %w", row.Name, err)
		}
		row.Paper = member.Method.Paper
		row.ModelBytes += len(data)
		row.Applicable = row.Applicable || slices.ContainsFunc(member.Model.Coverage(), func(c detector.Cover) bool { return c.Guarded })
	}
	return e.runTrial(ctx, row, func(test *Test) (*Replay, error) {
		// The default set is never judged at another threshold, and its marks are several for each frame.
		return play(ctx, m, test.Tape, e.warn, row.Name != defaultSet)
	})
}

// warn says a thing once.
func (e *evaluation) warn(text string) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if slices.Contains(e.result.Warnings, text) {
		return
	}
	e.result.Warnings = append(e.result.Warnings, text)
	if e.Options.Warn != nil {
		e.Options.Warn(text)
	}
}

// caution warns of something that puts the figures in doubt.
func (e *evaluation) caution(text string) {
	e.warn(text)
	e.result.Cautions = append(e.result.Cautions, text)
}
