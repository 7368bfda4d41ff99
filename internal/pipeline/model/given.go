package model

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// maxIgnores bounds those that a model stores, since each is tried on every finding.
const maxIgnores = 1000

// ReadRules reads files of rules, and finds the faults that it takes no model
// to find. "starter" stands for the pack that is built in, unless a file has that name.
func ReadRules(paths []string) (files []rule.File, err error) {
	for _, path := range paths {
		file := rule.Starter()
		if info, missing := os.Stat(path); path != file.Name || missing == nil && !info.IsDir() {
			file.Name = path
			if file.Text, err = textfile.ReadSettings(path); err != nil {
				return nil, err
			}
		}
		if _, err := file.Parse(); err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

// RuleSet returns the model's rules, compiled. It is empty if there are none.
func (m *Model) RuleSet() *rule.Set {
	if member := m.Member(rule.Method.Name); member != nil {
		return member.Model.(*rule.Set)
	}
	return &rule.Set{}
}

// Rules returns the model's rules, as they were written.
func (m *Model) Rules() []rule.Rule { return m.RuleSet().Rules() }

// WithRules returns a copy of the model that also has the rules of the files.
// A rule replaces an earlier one of its name.
func (m *Model) WithRules(files ...rule.File) (*Model, error) {
	rules := m.Rules()
	for _, file := range files {
		more, err := file.Parse()
		if err != nil {
			return nil, err
		}
		rules = append(rules, more...)
	}
	if len(rules) == 0 {
		return m, nil
	}
	set, err := rule.Compile(rules, m.Catalog)
	if err != nil {
		return nil, err
	}
	with := *m
	with.Members = slices.DeleteFunc(slices.Clone(m.Members), func(member Member) bool { return member.Method == rule.Method })
	if len(set.Rules()) > 0 {
		with.put(Member{Method: rule.Method, Params: detector.Params{}, Model: set})
	}
	return &with, nil
}

// WithIgnores returns a copy of the model that also has these ignores.
func (m *Model) WithIgnores(texts ...string) (*Model, error) {
	with := *m
	with.Ignores, with.Manifest.Ignores = slices.Clone(m.Ignores), slices.Clone(m.Manifest.Ignores)
	for _, text := range texts {
		parsed, err := ignore.Parse(text, m.Catalog)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(with.Manifest.Ignores, parsed.String()) {
			with.Ignores = append(with.Ignores, parsed)
			with.Manifest.Ignores = append(with.Manifest.Ignores, parsed.String())
		}
		if len(with.Ignores) > maxIgnores {
			return nil, fmt.Errorf("a model can have %d ignores", maxIgnores)
		}
	}
	return &with, nil
}

// withGiven adds the rules and ignores of the options, and of the model that they widen.
func (m *Model) withGiven(opts *Options) (*Model, error) {
	m, err := m.WithRules(opts.Rules...)
	if err != nil {
		return nil, err
	}
	if warning := m.RuleSet().Warning(); warning != "" {
		opts.Warn(warning)
	}
	kept, err := opts.keptIgnores()
	if err != nil {
		return nil, err
	}
	for _, text := range kept {
		with, err := m.WithIgnores(text)
		if err != nil {
			opts.Warn(fmt.Sprintf("dropped the ignore %q: %v", text, err))
			continue
		}
		m = with
	}
	list, err := ignore.Load(opts.Ignores, m.Catalog)
	if err != nil {
		return nil, err
	}
	var texts []string
	for _, i := range list {
		texts = append(texts, i.String())
	}
	return m.WithIgnores(texts...)
}

// keptIgnores returns the ignores of From, less those that Unignore names.
func (o *Options) keptIgnores() ([]string, error) {
	var stored []string
	if o.From != nil {
		stored = o.From.Manifest.Ignores
	}
	kept := slices.Clone(stored)
	for _, part := range o.Unignore {
		found, err := findIgnore(stored, strings.TrimSpace(part))
		if err != nil {
			return nil, err
		}
		kept = slices.DeleteFunc(kept, func(text string) bool { return text == found })
	}
	return kept, nil
}

// findIgnore returns the ignore that has exactly this text, or else the only one that contains it.
func findIgnore(stored []string, part string) (string, error) {
	if slices.Contains(stored, part) {
		return part, nil
	}
	matches := slices.DeleteFunc(slices.Clone(stored), func(text string) bool { return part == "" || !strings.Contains(text, part) })
	switch {
	case len(stored) == 0:
		return "", fmt.Errorf("cannot take out the ignore %q: --from must name a model that has ignores", part)
	case len(matches) == 0:
		return "", fmt.Errorf("no stored ignore contains %q; 'canwarden inspect MODEL' lists them", part)
	case len(matches) > 1:
		return "", fmt.Errorf("%d stored ignores contain %q, such as %q and %q; give more of the text", len(matches), part, matches[0], matches[1])
	}
	return matches[0], nil
}
