package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/spec"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/version"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Learn makes a model of the traffic in set, which it leaves as it is. The set
// may be empty if the options have a database, or a model to add to. If ctx
// ends while a network trains, Learn returns the model so far with ctx's error.
func Learn(ctx context.Context, set *trainset.Set, opts Options) (*Model, error) {
	prepared, err := Prepare(ctx, set, opts)
	if err != nil {
		return nil, err
	}
	return prepared.Learn(ctx, opts)
}

// Prepared is traffic with its catalogue, from which several models can be learned.
type Prepared struct {
	model  *Model
	drives []*trainset.Drive
}

// Prepare does the part of [Learn] that is the same whatever the detectors.
func Prepare(ctx context.Context, set *trainset.Set, opts Options) (*Prepared, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	opts.fillIn()
	m, drives, err := begin(ctx, set, &opts)
	if err == nil {
		m, err = m.withGiven(&opts)
	}
	if err != nil {
		return nil, err
	}
	return &Prepared{m, drives}, nil
}

// Learn does the rest. The options may differ from those of [Prepare] in their
// detectors, settings, budget, steps and callbacks.
func (p *Prepared) Learn(ctx context.Context, opts Options) (*Model, error) {
	plan, err := opts.plan()
	if err != nil {
		return nil, err
	}
	opts.fillIn()
	m, drives := new(*p.model), p.drives
	m.Members = slices.Clone(m.Members)
	if len(drives) == 0 {
		plan = nil
	}
	if len(m.Catalog.Definitions) > 0 && (opts.wantsSpec() || !m.Catalog.Learned()) {
		plan = append(plan, Member{Method: spec.Method, Params: detector.Params{}})
	}
	if len(plan)+len(m.Members) == 0 {
		return nil, errors.New("the detector spec needs a DBC; give one with --dbc")
	}
	deadline := time.Now().Add(opts.Budget)
	trains := func(member Member) bool { return member.Method.Trains }
	if err := m.learnTogether(ctx, slices.DeleteFunc(slices.Clone(plan), trains), drives, &opts); err != nil {
		return nil, err
	}
	if opts.NoHistory {
		m.forgetHistory()
	}
	networks := slices.DeleteFunc(plan, func(member Member) bool { return !trains(member) })
	for i, member := range networks {
		training := opts.training(member, m.Catalog, drives, opts.Warn)
		if opts.Budget > 0 {
			training.Budget = max(time.Millisecond, time.Until(deadline)/time.Duration(len(networks)-i))
		}
		member.Model, err = member.Method.Learn(ctx, training)
		if err != nil && (ctx.Err() == nil || member.Model == nil) {
			return nil, fmt.Errorf("%s: %w", member.Method.Name, err)
		}
		if m.put(member); err != nil {
			return m, ctx.Err()
		}
	}
	return m, nil
}

// learnTogether learns members side by side, since most of them replay the
// drives on one core. Their warnings come in order all the same.
func (m *Model) learnTogether(ctx context.Context, members []Member, drives []*trainset.Drive, opts *Options) error {
	var mutex sync.Mutex
	warnings, failures := make([][]string, len(members)), make([]error, len(members))
	err := parallel.Each(ctx, len(members), func(i int) {
		members[i].Model, failures[i] = members[i].Method.Learn(ctx, opts.training(members[i], m.Catalog, drives, func(text string) {
			mutex.Lock()
			defer mutex.Unlock()
			warnings[i] = append(warnings[i], text)
		}))
	})
	if err != nil {
		return err
	}
	for i, member := range members {
		for _, text := range warnings[i] {
			opts.Warn(text)
		}
		if failures[i] != nil {
			return fmt.Errorf("%s: %w", member.Method.Name, failures[i])
		}
		m.put(member)
	}
	return nil
}

// begin returns a model with its manifest and catalogue, and the members of opts.From.
func begin(ctx context.Context, set *trainset.Set, opts *Options) (*Model, []*trainset.Drive, error) {
	m := &Model{Manifest: Manifest{Format: Format, Canwarden: version.String(), Seed: opts.Seed, Sources: []Source{}}}
	if opts.From != nil {
		m.Members, m.Manifest.Sources = slices.Clone(opts.From.Members), slices.Clone(opts.From.Manifest.Sources)
	}
	cat, drives, err := buildCatalog(ctx, set, opts)
	if err != nil {
		return nil, nil, err
	}
	m.Catalog = cat
	for _, id := range opts.IDs {
		if !slices.ContainsFunc(cat.Messages, func(m catalog.Message) bool { return m.ID == id }) {
			opts.Warn(fmt.Sprintf("no frame has the ID %s", id))
		}
	}
	for i, drive := range drives {
		if i == 0 || drive.Source != drives[i-1].Source {
			m.Manifest.Sources = append(m.Manifest.Sources, Source{Name: filepath.Base(drive.Source)})
		}
		source := &m.Manifest.Sources[len(m.Manifest.Sources)-1]
		source.Frames += len(drive.Order)
		source.Seconds += time.Duration(drive.Duration()).Seconds()
	}
	return m, drives, nil
}

// buildCatalog returns the catalogue, and the drives that are fit to learn from.
func buildCatalog(ctx context.Context, set *trainset.Set, opts *Options) (*catalog.Catalog, []*trainset.Drive, error) {
	known := catalog.Options{Only: opts.IDs, Bitrate: opts.Bitrate, Database: opts.Database, Synthetic: opts.Synthetic}
	if opts.From != nil {
		known.Previous = opts.From.Catalog
	}
	cat, drives, err := catalog.Build(ctx, set, known)
	switch {
	case err != nil:
		return nil, nil, err
	case len(set.Drives) == 0 && len(cat.Messages) > 0:
		return cat, nil, nil
	case slices.ContainsFunc(drives, func(d *trainset.Drive) bool { return len(d.Order) > 0 }):
	case len(cat.Only) > 0:
		return nil, nil, errors.New("no frame has one of the chosen IDs; 'canwarden inspect LOG' lists the IDs of a log")
	default:
		return nil, nil, errors.New("there is no data frame to learn from")
	}
	if err := opts.Database.CheckBuses(busNames(cat)); err != nil {
		opts.Warn(err.Error())
	}
	if err := checkOneVehicle(cat, drives, opts); err != nil {
		return nil, nil, err
	}
	if !opts.widens() || opts.Trust {
		warnOfAttacks(cat, drives, opts.Warn)
		return cat, drives, nil
	}
	rest, err := leaveOutAttacks(ctx, set, cat, drives, opts)
	switch {
	case err != nil || rest == nil:
		return cat, drives, err
	case len(rest.Drives) == 0:
		return nil, nil, errors.New("all of the new traffic looks like an attack; if it is harmless, learn it with --trust")
	}
	return catalog.Build(ctx, rest, known)
}

func busNames(cat *catalog.Catalog) (names []string) {
	for _, bus := range cat.Buses {
		names = append(names, bus.Name)
	}
	return names
}

// widens reports whether there is earlier learning to add to.
func (o *Options) widens() bool { return o.From != nil && o.From.Catalog.Learned() }

func (o *Options) training(member Member, cat *catalog.Catalog, drives []*trainset.Drive, warn func(string)) *detector.Training {
	name := member.Method.Name
	training := &detector.Training{
		Catalog: cat, Drives: drives, Params: member.Params, Seed: o.Seed, Steps: o.Steps,
		Warn: func(text string) { warn(name + ": " + strings.TrimPrefix(text, name+": ")) },
		Progress: func(p detector.Progress) {
			if o.Progress != nil {
				o.Progress(name, p)
			}
		},
	}
	if old := o.previous(name); old != nil {
		training.Previous = old.Model
	}
	return training
}

// put adds or replaces a member, keeping the order of the table.
func (m *Model) put(member Member) {
	m.Members = append(slices.DeleteFunc(m.Members, func(old Member) bool { return old.Method.Name == member.Method.Name }), member)
	all := append(registry.All(), registry.Given()...)
	place := func(member Member) int {
		return slices.IndexFunc(all, func(method *detector.Method) bool { return method.Name == member.Method.Name })
	}
	slices.SortFunc(m.Members, func(a, b Member) int { return cmp.Compare(place(a), place(b)) })
}
