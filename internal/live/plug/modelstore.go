package plug

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/obd"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	modelSuffix    = ".model"
	previousSuffix = ".previous"
)

// modelStore is the device's memory of vehicles. Each is one file, named for its
// VIN if that is known, so there is no second file to get out of step with it.
type modelStore struct {
	folder   string
	vehicles []vehicle
}

type vehicle struct {
	name string
	// model is nil if the file is damaged. The vehicle still counts, or
	// damaging a model would be a way to have an attack learned.
	model *model.Model
}

func (s *modelStore) models() string { return filepath.Join(s.folder, "models") }

func (s *modelStore) path(name string) string { return filepath.Join(s.models(), name+modelSuffix) }

// open makes the folder, and clears away what a power cut left half written.
func (s *modelStore) open() error {
	if err := os.MkdirAll(s.models(), 0o750); err != nil {
		return fmt.Errorf("cannot keep the device's state: %w; name a folder that you may write to with --state", err)
	}
	for _, folder := range []string{s.folder, s.models()} {
		entries, _ := os.ReadDir(folder)
		for _, entry := range entries {
			if leftover, _ := filepath.Match(".canwarden-*.tmp", entry.Name()); leftover {
				_ = os.Remove(filepath.Join(folder, entry.Name()))
			}
		}
	}
	return nil
}

func (s *modelStore) load(warn func(string)) error {
	entries, err := os.ReadDir(s.models())
	if err != nil {
		return err
	}
	s.vehicles = nil
	for _, entry := range entries {
		if name, isModel := strings.CutSuffix(entry.Name(), modelSuffix); isModel {
			m, err := model.Load(s.path(name))
			if err != nil {
				warn(err.Error())
			}
			s.vehicles = append(s.vehicles, vehicle{name, m})
		}
	}
	return nil
}

func (s *modelStore) find(name string) *vehicle {
	if at := slices.IndexFunc(s.vehicles, func(v vehicle) bool { return v.name == name }); at >= 0 {
		return &s.vehicles[at]
	}
	return nil
}

// has reports whether any model has a message with that ID.
func (s *modelStore) has(id can.ID) bool {
	return slices.ContainsFunc(s.vehicles, func(v vehicle) bool {
		return v.model != nil && slices.ContainsFunc(v.model.Catalog.Messages, func(m catalog.Message) bool { return m.ID == id })
	})
}

// recognise returns the vehicle whose model fits the traffic best, or nil. The
// VIN only chooses among those that fit: anyone on the bus can answer with one.
func (s *modelStore) recognise(vin string, fitOf func(*catalog.Catalog) float64) (best *vehicle) {
	bestFit := 0.0
	for i, v := range s.vehicles {
		if v.model == nil {
			continue
		}
		fit := fitOf(v.model.Catalog)
		if fit > 0 && v.name == vin {
			return &s.vehicles[i]
		}
		if fit > bestFit {
			best, bestFit = &s.vehicles[i], fit
		}
	}
	return best
}

// isSibling reports whether the named model is of a like vehicle with another VIN.
func isSibling(name, vin string) bool { return vin != "" && obd.IsVIN(name) && name != vin }

// newName names a vehicle that has no model yet.
func (s *modelStore) newName(vin string) string {
	name := vin
	for n := 1; name == "" || s.find(name) != nil && s.find(name).model != nil; n++ {
		name = fmt.Sprintf("vehicle-%d", n)
	}
	return name
}

// save writes a vehicle's model, and keeps the one before beside it.
func (s *modelStore) save(name string, m, previous *model.Model) error {
	if previous != nil {
		if err := previous.Save(s.path(name) + previousSuffix); err != nil {
			return err
		}
	}
	return m.Save(s.path(name))
}

func (s *modelStore) settingPath() string { return filepath.Join(s.folder, "bitrate.json") }

// setting returns that of the last trip, or the zero value.
func (s *modelStore) setting() (setting bus.Setting) {
	if data, err := os.ReadFile(s.settingPath()); err != nil || json.Unmarshal(data, &setting) != nil {
		return bus.Setting{}
	}
	return setting
}

func (s *modelStore) remember(setting bus.Setting) error {
	if setting == s.setting() {
		return nil
	}
	return atomicfile.Write(s.settingPath(), func(w io.Writer) error { return json.NewEncoder(w).Encode(setting) })
}
