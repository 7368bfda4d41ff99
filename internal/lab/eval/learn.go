package eval

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/table"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/model"
	"github.com/canwarden/canwarden/internal/recording"
	"github.com/canwarden/canwarden/internal/words"
)

const (
	defaultSet = "default"
	// learnedShare of each clean log is learned from when no other driving is given.
	learnedShare = 0.6
)

// Check finds the faults in a study that need no log to be found.
func (s *Study) Check() error {
	_, err := s.entrants()
	return err
}

// entrants names the rows of the table.
func (s *Study) entrants() ([]string, error) {
	asked := s.Options.Detectors
	methods, err := table.Select(asked)
	if err != nil {
		return nil, err
	}
	switch {
	case len(asked) == 0 && s.Model != nil:
		for _, member := range s.Model.Members {
			methods = append(methods, member.Method)
		}
	case len(asked) == 0:
		methods = slices.DeleteFunc(table.All(), func(m *detector.Method) bool { return m.Paper == "" || trains(m) })
	}
	names := []string{defaultSet}
	if s.Model != nil && len(part(s.Model, defaultSet).Members) == 0 {
		names = nil
	}
	for _, m := range methods {
		if s.Model != nil && s.Model.Member(m.Name) == nil {
			if !named(asked, m.Name) {
				continue
			}
			return nil, fmt.Errorf("the model has no detector %s; learn it, or give eval the logs to learn from", m.Name)
		}
		// A member of the default set has a row of its own only if it is asked for by name.
		if !m.Default || named(asked, m.Name) {
			names = append(names, m.Name)
		}
	}
	all := s.Options
	all.Detectors = names
	return names, all.Check()
}

func named(asked []string, name string) bool {
	return slices.ContainsFunc(asked, func(a string) bool { return strings.EqualFold(strings.TrimSpace(a), name) })
}

// trains reports whether a method learns by steps, for as long as it is given.
func trains(m *detector.Method) bool {
	return slices.ContainsFunc(m.Params, func(p detector.Param) bool { return p.Name == "epochs" })
}

func isIn(entrant string, m *detector.Method) bool {
	return m.Name == entrant || m.Default && entrant == defaultSet
}

// part returns the model of one entrant.
func part(m *model.Model, entrant string) *model.Model {
	one := *m
	one.Members = slices.DeleteFunc(slices.Clone(m.Members), func(member model.Member) bool { return !isIn(entrant, member.Method) })
	return &one
}

// divide finds driving to learn from among the tests, if the study has none.
func (e *evaluation) divide() error {
	if e.Model != nil || len(e.Learn) > 0 {
		e.warnOfOverlap()
		return nil
	}
	e.Tests = slices.Clone(e.Tests)
	for i, test := range e.Tests {
		if len(test.Attacks) == 0 {
			cut := test.Time(int(learnedShare * float64(test.Len())))
			e.Learn, e.Tests[i].Tape = append(e.Learn, test.Cut(math.MinInt64, cut)), test.Cut(cut, math.MaxInt64)
			e.Learn[len(e.Learn)-1].Name += fmt.Sprintf(" (first %.0f%%)", 100*learnedShare)
			e.Tests[i].Name += fmt.Sprintf(" (last %.0f%%)", 100*(1-learnedShare))
		}
	}
	if len(e.Learn) == 0 {
		return errors.New("every log has attacks, so there is nothing to learn from; give ordinary driving with --learn, or a model with --model")
	}
	e.warnOfOverlap()
	return nil
}

func (e *evaluation) listLearned() {
	e.result.Learned = []Log{}
	if e.Model != nil {
		for _, source := range e.Model.Manifest.Sources {
			e.result.Learned = append(e.result.Learned, Log(source))
		}
	}
	for _, log := range e.Learn {
		all, _ := (&Test{Tape: log}).seconds()
		e.result.Learned = append(e.result.Learned, Log{log.Name, log.Len(), all})
	}
}

// Record gathers logs for learning, without their attacks and what follows those.
func Record(logs ...*tape.Tape) (*recording.Set, error) {
	builder := recording.NewBuilder()
	for _, log := range logs {
		builder.Begin(log.Name)
		test := Test{Tape: log}
		for _, f := range log.All() {
			if !test.clean(f.Time) {
				builder.Cut()
			} else if err := builder.Add(f); err != nil {
				return nil, err
			}
		}
	}
	return builder.Set(), nil
}

// learner learns one entrant at a time, so that only one model is in memory.
type learner struct {
	learned *model.Model
	set     *recording.Set
	options model.Options
}

func (e *evaluation) newLearner(entrants []string) (l *learner, err error) {
	l = &learner{learned: e.Model, options: e.Options}
	l.options.Warn = e.warn
	for _, log := range e.Learn {
		if l.options.Synthetic = l.options.Synthetic || log.Synthetic; len(log.Attacks) > 0 {
			e.warn(fmt.Sprintf("%s: learning leaves out its %s", log.Name, words.Count(len(log.Attacks), "attack")))
		}
	}
	methods, _ := table.Select(entrants)
	if networks := len(slices.DeleteFunc(methods, func(m *detector.Method) bool { return !trains(m) })); networks > 0 {
		l.options.Budget /= time.Duration(networks)
	}
	l.set, err = Record(e.Learn...)
	return l, err
}

func (l *learner) learn(ctx context.Context, entrant string) (*model.Model, error) {
	if l.learned != nil {
		return part(l.learned, entrant), nil
	}
	options := l.options
	options.Detectors = []string{entrant}
	options.Settings = slices.DeleteFunc(slices.Clone(options.Settings), func(setting string) bool {
		name, _, _ := strings.Cut(setting, ".")
		m, err := table.Find(name)
		return err != nil || !isIn(entrant, m)
	})
	return model.Learn(ctx, l.set, options)
}
