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

const defaultSet = "default"

// detectors names the rows that are learned, or taken from the model.
func (s *Study) detectors() ([]string, error) {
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
		methods = slices.DeleteFunc(registry.All(), func(m *detector.Method) bool { return m.Paper == "" || m.Trains })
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
	if len(names) == 0 {
		return nil, errors.New("the model has none of those detectors")
	}
	all := s.Options
	all.Detectors = names
	return names, all.Check()
}

func named(asked []string, name string) bool {
	return slices.ContainsFunc(asked, func(a string) bool { return strings.EqualFold(strings.TrimSpace(a), name) })
}

func isIn(row string, m *detector.Method) bool {
	return m.Name == row || m.Default && row == defaultSet
}

// part returns the model of one row.
func part(m *model.Model, row string) *model.Model {
	one := *m
	one.Members = slices.DeleteFunc(slices.Clone(m.Members), func(member model.Member) bool { return !isIn(row, member.Method) })
	return &one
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

// learner learns one row's detectors at a time, so that only one model is in memory.
type learner struct {
	learned *model.Model
	// prepared has the catalogue, which all share. The time that it took is added to each row's.
	prepared  *model.Prepared
	preparing time.Duration
	options   model.Options
}

func (e *evaluation) newLearner(ctx context.Context, names []string) (l *learner, err error) {
	l = &learner{learned: e.Model, options: e.Options}
	l.options.Warn = e.warn
	var logs []*tape.Tape
	for _, log := range e.learning {
		logs = append(logs, log.Tape)
		l.options.Synthetic = l.options.Synthetic || log.Synthetic
		if len(log.Attacks) > 0 {
			e.warn(fmt.Sprintf("%s: learning leaves out its %s", log.Name, words.Count(len(log.Attacks), "attack")))
		}
	}
	methods, _ := registry.Select(names)
	if networks := len(slices.DeleteFunc(methods, func(m *detector.Method) bool { return !m.Trains })); networks > 0 {
		l.options.Budget /= time.Duration(networks)
	}
	if e.Model != nil {
		return l, nil
	}
	set, err := Record(logs...)
	if err != nil {
		return nil, err
	}
	begun := time.Now()
	l.options.Detectors = names
	l.prepared, err = model.Prepare(ctx, set, l.options)
	l.preparing = time.Since(begun)
	return l, err
}

func (l *learner) learn(ctx context.Context, row string) (*model.Model, error) {
	if l.learned != nil {
		return part(l.learned, row), nil
	}
	options := l.options
	options.Detectors = []string{row}
	options.Settings = slices.DeleteFunc(slices.Clone(options.Settings), func(setting string) bool {
		name, _, _ := strings.Cut(setting, ".")
		m, err := registry.Find(name)
		return err != nil || !isIn(row, m)
	})
	m, err := l.prepared.Learn(ctx, options)
	if err != nil {
		return nil, err
	}
	return part(m, row), nil // the user's rules and a DBC's limits belong to the default set alone
}
