package eval

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	defaultSet = "default"
	// learnedShare of each clean log is learned from when no other driving is given.
	learnedShare = 0.6
	// shortestStretch has room for the suite's longest attack.
	shortestStretch = 15 * time.Second
)

// Check finds the faults in a study that need no log to be found.
func (s *Study) Check() error {
	_, err := s.entrants()
	return err
}

// entrants names the rows of the table.
func (s *Study) entrants() ([]string, error) {
	asked := s.Options.Detectors
	methods, err := registry.Select(asked)
	if err != nil {
		return nil, err
	}
	switch {
	case len(asked) == 0 && s.Model != nil:
		for _, member := range s.Model.Members {
			methods = append(methods, member.Method)
		}
	case len(asked) == 0:
		methods = slices.DeleteFunc(registry.All(), func(m *detector.Method) bool { return m.Paper == "" || trains(m) })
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

// divide finds driving to learn from among the tests, if the study has none,
// and makes a test of each unbroken stretch of a clean log.
func (e *evaluation) divide() error {
	whole, borrows := e.Tests, e.Model == nil && len(e.Learn) == 0
	e.Tests = nil
	for _, test := range whole {
		if len(test.Attacks) > 0 {
			e.Tests = append(e.Tests, test)
			continue
		}
		if cut := int(learnedShare * float64(test.Len())); borrows {
			first, last := test.Slice(0, cut), test.Slice(cut, test.Len())
			first.Name += fmt.Sprintf(" (first %.0f%%)", 100*learnedShare)
			last.Name += fmt.Sprintf(" (last %.0f%%)", 100*(1-learnedShare))
			e.Learn, test.Tape = append(e.Learn, first), last
		}
		e.Tests = append(e.Tests, stretches(test)...)
	}
	if borrows && len(e.Learn) == 0 {
		return errors.New("every log has attacks, so there is nothing to learn from; give ordinary driving with --learn, or a model with --model")
	}
	e.warnOfOverlap()
	return nil
}

// stretches cuts a clean log where logs were joined, so that every part can
// take attacks. A part too short for that stays with the one before it.
func stretches(test Test) (parts []Test) {
	var cuts []int
	restarts := append(test.Restarts(), test.Len())
	for k, next := range restarts[1:] {
		if first := restarts[k]; next > first && test.Time(next-1)-test.Time(first) > int64(shortestStretch) {
			cuts = append(cuts, first)
		}
	}
	if len(cuts) < 2 {
		return []Test{test}
	}
	cuts = slices.Concat([]int{0}, cuts[1:], []int{test.Len()})
	for k, next := range cuts[1:] {
		part := test
		part.Tape = test.Slice(cuts[k], next)
		part.Name += fmt.Sprintf(", part %d", k+1)
		parts = append(parts, part)
	}
	return parts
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
func Record(logs ...*tape.Tape) (*trainset.Set, error) {
	builder := trainset.NewBuilder()
	for _, log := range logs {
		builder.Begin(log.Name)
		clean := (&Test{Tape: log}).cleanTime()
		for _, f := range log.All() {
			if !clean(f.Time) {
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
	set     *trainset.Set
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
	methods, _ := registry.Select(entrants)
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
		m, err := registry.Find(name)
		return err != nil || !isIn(entrant, m)
	})
	return model.Learn(ctx, l.set, options)
}
