package model

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/builtin/spec"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/vehicle/database"
)

// DefaultSeed is that of the learn command and of the library.
const DefaultSeed = 1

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
	// Trust widens From even with the stretches that look like attacks.
	Trust bool
	// NoHistory leaves out the sampled driving that a model keeps for widening.
	NoHistory bool
	// Unignore takes ignores out of those of From, each by its text or a part that only it has.
	Unignore []string
	// Rules and Ignores are stored in the model, beside those of From. An ignore may be a file of them.
	Rules   []rule.File
	Ignores []string
	// Bitrate, Database and Synthetic are as in [catalog.Options].
	Database  *database.Set
	Bitrate   int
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
	if _, err := o.keptIgnores(); err != nil {
		return err
	}
	_, err := o.plan()
	return err
}

// plan returns the members to learn, without their models.
func (o *Options) plan() ([]Member, error) {
	names := o.Detectors
	if len(names) == 0 && o.From != nil {
		for _, member := range o.From.Members {
			if !slices.Contains(registry.Given(), member.Method) {
				names = append(names, member.Method.Name)
			}
		}
	}
	if len(names) == 0 {
		names = []string{"default"}
	}
	methods, err := registry.Select(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == spec.Method.Name }))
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

func (o *Options) fillIn() {
	if o.Warn == nil {
		o.Warn = func(string) {}
	}
}

// wantsSpec reports whether the DBC is to guard. It does unless the user chose other detectors.
func (o *Options) wantsSpec() bool {
	asks := func(name string) bool { return name == "default" || name == "all" || name == spec.Method.Name }
	return o.previous(spec.Method.Name) != nil || slices.ContainsFunc(o.Detectors, asks) || len(o.Detectors) == 0 && o.Database != nil
}

func (o *Options) previous(name string) *Member {
	if o.From == nil {
		return nil
	}
	return o.From.Member(name)
}
