package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/table"
	"github.com/canwarden/canwarden/internal/recording"
	"github.com/canwarden/canwarden/internal/version"
)

// Options say what to learn. The zero value learns the default set.
type Options struct {
	// Detectors names the methods. Empty means those of From, or the default set.
	Detectors []string
	// Settings are written as "detector.parameter=value".
	Settings []string
	// IDs limits the model to some messages.
	IDs  []can.ID
	Seed uint64
	// From is a model to widen. Its detectors that are not named stay as they are.
	From *Model
	// Bitrate, Describe and Synthetic are as in [catalog.Options].
	Bitrate   int
	Describe  catalog.Describe
	Synthetic bool
	// Budget and Steps bound the training of networks.
	Budget time.Duration
	Steps  int
	// Warn and Progress may be nil. Any goroutine may call them.
	Warn     func(text string)
	Progress func(detector string, p detector.Progress)
}

// Check finds the faults in the options that need no traffic to be found.
func (o *Options) Check() error {
	_, err := o.plan()
	return err
}

// plan returns the members to learn, without their models.
func (o *Options) plan() ([]Member, error) {
	names := o.Detectors
	if len(names) == 0 && o.From != nil {
		for _, member := range o.From.Members {
			names = append(names, member.Method.Name)
		}
	}
	if len(names) == 0 {
		names = []string{"default"}
	}
	methods, err := table.Select(names)
	if err != nil {
		return nil, err
	}
	settings := map[string]map[string]string{}
	for _, method := range methods {
		settings[method.Name] = map[string]string{}
		if old := o.previous(method.Name); old != nil {
			maps.Copy(settings[method.Name], old.Params)
		}
	}
	for _, setting := range o.Settings {
		key, value, assigned := strings.Cut(setting, "=")
		name, param, dotted := strings.Cut(key, ".")
		if !assigned || !dotted {
			return nil, fmt.Errorf("cannot read the setting %q: write it as detector.parameter=value", setting)
		}
		if settings[name] == nil {
			return nil, fmt.Errorf("the setting %q is for a detector that is not being learned; add it with --detectors", setting)
		}
		settings[name][param] = value
	}
	members := make([]Member, len(methods))
	for i, method := range methods {
		members[i].Method = method
		if members[i].Params, err = method.Resolve(settings[method.Name]); err != nil {
			return nil, err
		}
	}
	return members, nil
}

func (o *Options) previous(name string) *Member {
	if o.From == nil {
		return nil
	}
	return o.From.Member(name)
}

// Learn makes a model of the traffic in set, which it leaves as it is. If ctx
// ends while a network trains, Learn returns the model so far with ctx's error.
func Learn(ctx context.Context, set *recording.Set, opts Options) (*Model, error) {
	plan, err := opts.plan()
	if err != nil {
		return nil, err
	}
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	m, drives, err := begin(ctx, set, &opts)
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(opts.Budget)
	for i, member := range plan {
		lesson := opts.lesson(member, m.Catalog, drives)
		if trains(member) && opts.Budget > 0 {
			sharers := len(slices.DeleteFunc(slices.Clone(plan[i:]), func(m Member) bool { return !trains(m) }))
			lesson.Budget = max(time.Millisecond, time.Until(deadline)/time.Duration(sharers))
		}
		member.Model, err = member.Method.Learn(ctx, lesson)
		if member.Model != nil && (err == nil || ctx.Err() != nil) {
			m.put(member)
		}
		switch {
		case err != nil && ctx.Err() != nil && member.Model != nil && trains(member):
			return m, ctx.Err()
		case err != nil:
			return nil, fmt.Errorf("%s: %w", member.Method.Name, err)
		}
	}
	return m, nil
}

// trains reports whether a member learns by steps for as long as it is given.
func trains(m Member) bool {
	_, iterative := m.Params["epochs"]
	return iterative
}

// begin returns a model with its manifest and catalogue, and the members of opts.From.
func begin(ctx context.Context, set *recording.Set, opts *Options) (*Model, []*recording.Drive, error) {
	m := &Model{Manifest: Manifest{Format: Format, Canwarden: version.String(), Seed: opts.Seed}}
	known := catalog.Options{Only: opts.IDs, Bitrate: opts.Bitrate, Describe: opts.Describe, Synthetic: opts.Synthetic}
	if opts.From != nil {
		known.Previous = opts.From.Catalog
		m.Members, m.Manifest.Sources = slices.Clone(opts.From.Members), slices.Clone(opts.From.Manifest.Sources)
	}
	cat, drives, err := catalog.Build(ctx, set, known)
	if err != nil {
		return nil, nil, err
	}
	m.Catalog = cat
	if !slices.ContainsFunc(drives, func(d *recording.Drive) bool { return len(d.Order) > 0 }) {
		if len(cat.Only) > 0 {
			return nil, nil, errors.New("no frame has one of the chosen IDs; 'canwarden inspect LOG' lists the IDs of a log")
		}
		return nil, nil, errors.New("there is no data frame to learn from")
	}
	if err := checkOneVehicle(cat, drives, opts); err != nil {
		return nil, nil, err
	}
	warnOfAttacks(cat, drives, opts.Warn)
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

func (o *Options) lesson(member Member, cat *catalog.Catalog, drives []*recording.Drive) *detector.Lesson {
	name := member.Method.Name
	lesson := &detector.Lesson{
		Catalog: cat, Drives: drives, Params: member.Params, Seed: o.Seed, Steps: o.Steps,
		Warn: func(text string) { o.Warn(name + ": " + strings.TrimPrefix(text, name+": ")) },
		Progress: func(p detector.Progress) {
			if o.Progress != nil {
				o.Progress(name, p)
			}
		},
	}
	if old := o.previous(name); old != nil {
		lesson.Previous = old.Model
	}
	return lesson
}

// put adds or replaces a member, keeping the order of the table.
func (m *Model) put(member Member) {
	m.Members = append(slices.DeleteFunc(m.Members, func(old Member) bool { return old.Method.Name == member.Method.Name }), member)
	all := table.All()
	place := func(member Member) int {
		return slices.IndexFunc(all, func(method *detector.Method) bool { return method.Name == member.Method.Name })
	}
	slices.SortFunc(m.Members, func(a, b Member) int { return cmp.Compare(place(a), place(b)) })
}
