// Package canwarden detects intrusions on vehicle CAN buses.
//
// [Learn] makes a [Model] of a vehicle from logs of ordinary driving, with no
// DBC and no labels. A [Monitor] runs that model on frames from any source, and
// reports each attack as an [Incident]. Package canlog reads and writes logs,
// and package can has the frame.
package canwarden

import (
	"cmp"
	"context"
	"errors"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/vehicle/database"
)

// Model is what is known of one vehicle. It never changes, so any number of
// monitors and goroutines may share it.
type Model struct {
	model *model.Model
}

// LearnOptions are those of the learn command. The zero value learns the default set.
type LearnOptions struct {
	// Detectors names the detectors, where "default" is the default set.
	Detectors []string
	// Settings are written as "detector.parameter=value".
	Settings []string
	// DBC is the path of a file that gives signals their names, units and limits.
	// With it, Learn needs no log.
	DBC string
	// MoreDBCs are further such files. "BUS=FILE" ties one to a bus.
	MoreDBCs []string
	// Rules has the paths of files of rules to store in the model. "starter" is the pack that is built in.
	Rules []string
	// IDs limits the model to some messages.
	IDs []can.ID
	// From is a model to widen with the logs.
	From *Model
	// Trust widens From even with the stretches that look like attacks.
	Trust bool
	// Seed is for the detectors that draw at random. 0 stands for the command's default, 1.
	Seed uint64
	// Warn, unless nil, hears of what went wrong without stopping the work.
	Warn func(text string)
}

// Learn makes a model from logs in any format that package canlog reads. A
// folder stands for the logs in it.
func Learn(ctx context.Context, logs []string, opts LearnOptions) (*Model, error) {
	warn := opts.Warn
	if warn == nil {
		warn = func(string) {}
	}
	options := model.Options{Detectors: opts.Detectors, Settings: opts.Settings, IDs: opts.IDs, Seed: cmp.Or(opts.Seed, model.DefaultSeed), Trust: opts.Trust, Warn: warn}
	if opts.From != nil {
		options.From = opts.From.model
	}
	var sources []database.Source
	for _, text := range append([]string{opts.DBC}, opts.MoreDBCs...) {
		if text != "" {
			sources = append(sources, database.ParseSource(text))
		}
	}
	var err error
	if options.Database, err = database.Load(sources, warn); err != nil {
		return nil, err
	}
	if options.Rules, err = model.ReadRules(opts.Rules); err != nil {
		return nil, err
	}
	paths, err := folder.Expand(logs)
	if err = errors.Join(err, options.Check()); err != nil {
		return nil, err
	}
	traffic, err := batch.Gathering{Log: canlog.Options{Warn: warn}}.Files(ctx, paths)
	if err != nil {
		return nil, err
	}
	options.Synthetic = traffic.Synthetic
	learned, err := model.Learn(ctx, traffic.Set, options)
	if err != nil {
		return nil, err
	}
	return &Model{learned}, nil
}

// Load reads a model file. It refuses one that is damaged or from a newer release.
func Load(path string) (*Model, error) {
	loaded, err := model.Load(path)
	if err != nil {
		return nil, err
	}
	return &Model{loaded}, nil
}

// WithRules returns a copy of the model that also has the rules in text, which
// is as a file of rules would be. Errors begin with name, and the line.
func (m *Model) WithRules(name, text string) (*Model, error) {
	with, err := m.model.WithRules(rule.File{Name: name, Text: text})
	if err != nil {
		return nil, err
	}
	return &Model{with}, nil
}

// Save writes the model to path, which is either replaced whole or untouched.
func (m *Model) Save(path string) error { return m.model.Save(path) }
