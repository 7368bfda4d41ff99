// Package trained has the networks that the experiments share. Training them
// takes most of an hour of one core, so they are kept in the user's cache folder,
// under canwarden/networks. A change of the code or of the data trains them afresh.
package trained

import (
	"context"
	"log"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Subject is some messages of one vehicle of the field corpus.
type Subject struct {
	Vehicle string
	IDs     []can.ID
}

// Trial has, for two vehicles, three of the messages that the corpus attacks.
// Each has at most about 10,000 frames.
var Trial = []Subject{
	{"giulia", []can.ID{0x0DE, 0x0EE, 0x100}},
	{"impala", []can.ID{0x348, 0x34A, 0x3E9}},
}

// Wheels is the one message, of the trial's first vehicle, on which the networks are compared.
const Wheels can.ID = 0x0EE

// Budget is how much training each network of one experiment gets.
type Budget struct {
	Steps int
	// Settings are parameters without the detector's name, such as "batch=16".
	Settings []string
}

// Full keeps the paper's settings, and is enough for the early stop of each network on [Wheels].
var Full = Budget{Steps: 12_000}

// Rivals returns five networks on the trial's first vehicle, INDRA first. All
// watch [Wheels], and INDRA and CANet the trial's other messages too. PLSTM
// takes hours, and so has an experiment of its own.
func Rivals(ctx context.Context, v *corpus.Vehicle) (models []*model.Model, err error) {
	for _, name := range []string{"indra", "indra-led", "indra-ld", "repnet", "canet"} {
		ids := []can.ID{Wheels}
		if name == "indra" || name == "canet" {
			ids = Trial[0].IDs
		}
		m, err := Model(ctx, v, ids, name, Full)
		if err != nil {
			return nil, err
		}
		models = append(models, m)
	}
	return models, nil
}

// Model returns one detector on some messages, trained to its early stop or the end of the budget.
func Model(ctx context.Context, v *corpus.Vehicle, ids []can.ID, detector string, budget Budget) (*model.Model, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	set, err := eval.Record(v.Learn...)
	if err != nil {
		return nil, err
	}
	cat, drives, err := catalog.Build(ctx, set, catalog.Options{Only: ids})
	if err != nil {
		return nil, err
	}
	key, err := cacheKey(os.DirFS("."), budget, cat, drives)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(cache, "canwarden", "networks", v.Name+"-"+detector+"-"+key+".model")
	if m, err := model.Load(path); err == nil {
		return m, nil
	}
	log.Printf("training %s", path)
	options := model.Options{Detectors: []string{detector}, IDs: ids, Steps: budget.Steps, Warn: func(text string) { log.Print(text) }}
	for _, setting := range budget.Settings {
		options.Settings = append(options.Settings, detector+"."+setting)
	}
	m, err := model.Learn(ctx, set, options)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	return m, m.Save(path)
}

// Networks returns the one member of a model that [Model] gave.
func Networks(m *model.Model) *neural.Model { return m.Members[0].Model.(*neural.Model) }

// Ending tells how a unit's training ended.
func Ending(m *neural.Model, u *neural.Unit) string {
	switch {
	case !u.Finished:
		return "the budget"
	case u.Epochs >= m.Params.Int("epochs"):
		return "last epoch"
	}
	return "early stop"
}
