// Package relation notices a signal that disagrees with its witnesses.
//
// A vehicle repeats itself: four wheel speeds and several vehicle speeds, engine
// speed in three messages, yaw as steering times speed. For each signal that
// was exercised, learning finds up to three predictors from other messages and
// one from its own, each a sum of a few values, rates or a product. Its
// tolerance comes from its worst lasting error on driving that it was not
// fitted to. When a predictor fails, the other relations of the signals in it
// decide which one lies. A signal that stands still while its prediction moves
// is caught even where the prediction is too loose to judge its value.
//
// An engine follows the wheels in one of a few ratios, which are learned too.
// A model keeps the samples, so that widening it can search them again.
//
// It cannot see a signal without witnesses, a lie within the tolerance, or an
// attacker who forges all the witnesses to match.
package relation

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "relation", Summary: "A signal that disagrees with the signals that always predict it.",
	Default: true, Version: 2, Learn: learn, Load: load,
}

type model struct {
	Columns []column `json:"columns"`
	// Gearings lists the signals that follow the speed in one of a few ratios.
	Gearings []gearing `json:"gearings,omitempty"`
	cat      *catalog.Catalog
	// packedHistory is empty in a model of version 1, and in one that was made to forget it.
	packedHistory []byte
}

// historyMark parts the saved model's JSON, which cannot contain it, from its history.
const historyMark = 0

// column is a signal that moved enough to be judged, or to be a witness.
type column struct {
	physical.Profile
	// Magnitude drops the sign, as a wheel speed does beside a motor speed.
	Magnitude bool `json:"magnitude,omitempty"`
	// Rests are the values at which it stands still for good reason.
	Rests []float64 `json:"rests,omitempty"`
	// Stops counts the other times that it stood still.
	Stops int `json:"stops"`
	// Stride is its greatest step from one sample to the next.
	Stride     float64     `json:"stride"`
	Predictors []predictor `json:"predictors,omitempty"`
}

// onlyForward reports whether the signal never went clearly below zero.
func (c *column) onlyForward() bool { return c.Low >= -physical.StopShare*c.Span() }

// maxKeptRests bounds the rests of a column, which each widening adds to.
const maxKeptRests = 1024

func load(data []byte, version int, cat *catalog.Catalog) (detector.Model, error) {
	const maxPredictors = maxColumns * (outerPredictors + 1)
	data, packed, _ := bytes.Cut(data, []byte{historyMark})
	if len(packed) > maxHistoryBytes {
		return nil, fmt.Errorf("the history has more than %d MB", maxHistoryBytes>>20)
	}
	m := &model{cat: cat, packedHistory: packed}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{
		"columns": maxColumns, "predictors": maxPredictors, "terms": maxPredictors * maxTerms, "rests": maxColumns * maxKeptRests,
		"gearings": maxGearings, "ratios": maxGearings * maxGears,
	}); err != nil {
		return nil, err
	}
	badTerm := func(t term) bool {
		return t.Column < 0 || t.Column >= len(m.Columns) || t.Times < catalog.None || t.Times >= len(m.Columns)
	}
	badPredictor := func(p predictor) bool {
		return len(p.Terms) == 0 || len(p.Terms) > maxTerms || slices.ContainsFunc(p.Terms, badTerm)
	}
	badColumn := func(c column) bool {
		return !c.Valid(cat) || len(c.Predictors) > outerPredictors+1 || slices.ContainsFunc(c.Predictors, badPredictor)
	}
	badGearing := func(g gearing) bool {
		return min(g.Engine, g.Wheels) < 0 || max(g.Engine, g.Wheels) >= len(m.Columns) || len(g.Ratios) < minGears
	}
	if slices.ContainsFunc(m.Columns, badColumn) || slices.ContainsFunc(m.Gearings, badGearing) {
		return nil, errors.New("a signal or a predictor is out of range")
	}
	if version == 1 {
		m.migrateVersion1()
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) {
	data, err := json.Marshal(m)
	if err != nil || len(m.packedHistory) == 0 {
		return data, err
	}
	return slices.Concat(data, []byte{historyMark}, m.packedHistory), nil
}

// HistorySize returns how many bytes of the saved model are sampled driving.
func (m *model) HistorySize() int { return len(m.packedHistory) }

// WithoutHistory returns a model that guards the same, and tells nothing of where the vehicle went.
func (m *model) WithoutHistory() detector.Model {
	without := *m
	without.packedHistory = nil
	return &without
}
