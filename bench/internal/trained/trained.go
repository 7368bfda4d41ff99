// Package trained has the networks that the trial and the paper's experiment
// share. Training them takes about half an hour of one core, so they are kept
// in the user's cache folder, under canwarden/networks. Delete that to train afresh.
package trained

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// Subject is some messages of one vehicle of the field corpus.
type Subject struct {
	Vehicle string
	IDs     []can.ID
}

// Trial has, for two vehicles, three of the messages that the corpus attacks.
// Each has at most about 10,000 frames, so that it can be trained to its early stop.
var Trial = []Subject{
	{"giulia", []can.ID{0x0DE, 0x0EE, 0x100}},
	{"impala", []can.ID{0x348, 0x34A, 0x3E9}},
}

// Wheels is the one message, of the trial's first vehicle, on which all six networks are compared.
const Wheels can.ID = 0x0EE

// plstmSteps is two minutes of a core. To its last epoch, PLSTM would take over two hours.
const plstmSteps = 500

// Rivals returns the six networks on the trial's first vehicle, INDRA first.
// All watch [Wheels], and INDRA and CANet the trial's other messages too.
func Rivals(ctx context.Context, v *corpus.Vehicle) (models []*model.Model, err error) {
	for _, name := range []string{"indra", "indra-led", "indra-ld", "plstm", "repnet", "canet"} {
		ids, steps := []can.ID{Wheels}, 0
		switch name {
		case "indra", "canet":
			ids = Trial[0].IDs
		case "plstm":
			steps = plstmSteps
		}
		m, err := Model(ctx, v, ids, name, steps)
		if err != nil {
			return nil, err
		}
		models = append(models, m)
	}
	return models, nil
}

// Model returns one detector trained on some messages, for at most that many
// steps, or with 0 as the paper trains it.
func Model(ctx context.Context, v *corpus.Vehicle, ids []can.ID, detector string, steps int) (*model.Model, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	name := fmt.Sprintf("%s-%s-%s-%d.model", v.Name, strings.ReplaceAll(strings.Trim(fmt.Sprint(ids), "[]"), " ", "-"), detector, steps)
	path := filepath.Join(cache, "canwarden", "networks", name)
	if m, err := model.Load(path); err == nil {
		return m, nil
	}
	set, err := eval.Record(v.Learn...)
	if err != nil {
		return nil, err
	}
	log.Printf("training %s", path)
	m, err := model.Learn(ctx, set, model.Options{Detectors: []string{detector}, IDs: ids, Steps: steps, Warn: func(text string) { log.Print(text) }})
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	return m, m.Save(path)
}

// Streaming returns a finished model with the same weights, calibrated for stream mode.
func Streaming(ctx context.Context, v *corpus.Vehicle, m *model.Model) (*model.Model, error) {
	set, err := eval.Record(v.Learn...)
	if err != nil {
		return nil, err
	}
	return model.Learn(ctx, set, model.Options{From: m, Settings: []string{m.Members[0].Method.Name + ".mode=stream"}})
}

// Networks returns the one member of a model that [Model] gave.
func Networks(m *model.Model) *neural.Model { return m.Members[0].Model.(*neural.Model) }

// Ending tells how a unit's training ended.
func Ending(m *neural.Model, u *neural.Unit) string {
	switch {
	case !u.Finished:
		return "cut short"
	case u.Epochs >= m.Params.Int("epochs"):
		return "last epoch"
	}
	return "early stop"
}
