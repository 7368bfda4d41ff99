// Package spec holds the bus to its DBC: lengths, cycle times, senders, ranges
// and value tables.
//
// Many DBCs are made by hobbyists, and are wrong in places. So a claim counts
// only once the bus has borne it out. What learning contradicts is dropped. What
// is different from a message's first frames on is dropped too, with one notice
// that the DBC does not fit. Only a message that kept a claim, and then breaks
// it, is suspect.
//
// In a model that has learned, the other detectors know the frames better than
// a DBC does, so only values are checked here. Without learning, this detector
// also measures the periods that the DBC leaves out, and looks for floods and fuzzers.
//
// It cannot see a forged value that the DBC allows, nor an attack that is
// already under way in the first seconds.
package spec

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is the detector's row in the table. It joins the default set where there is a DBC.
var Method = &detector.Method{
	Name: "spec", Summary: "What the DBC does not allow: lengths, cycle times, senders, ranges and value tables.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

// A signal that learning saw at up to this many values outside its range has
// placeholders. With more, the range is wrong.
const maxPlaceholders = 4

// Model is what learning showed of the DBC's claims. The claims themselves are in the catalogue.
type Model struct {
	Signals []seenSignal `json:"signals"`
	catalog *catalog.Catalog
}

// signalKey names a signal in a way that outlasts a new version of its DBC.
type signalKey struct {
	Bus  string `json:"bus,omitempty"`
	ID   can.ID `json:"id"`
	Name string `json:"name"`
}

func keyOf(d *catalog.Definition, s *catalog.DefinedSignal) signalKey {
	return signalKey{d.Bus, d.ID, s.Name}
}

// seenSignal is a signal with a claim that came in learning.
type seenSignal struct {
	signalKey
	// Kept tells that it had a value that the DBC allows.
	Kept bool `json:"kept,omitempty"`
	// Outside and Unlisted have the first raw values that its range and its table do not.
	Outside  []float64 `json:"outside,omitempty"`
	Unlisted []float64 `json:"unlisted,omitempty"`
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &Model{catalog: training.Catalog}
	var earlier map[signalKey]seenSignal
	if previous, ok := training.Previous.(*Model); ok {
		earlier = previous.seen()
	}
	tracks := make([][]*trainset.Track, len(m.catalog.Definitions))
	for i, message := range m.catalog.Messages {
		if d := m.catalog.FindDefinition(message.Bus, message.ID); d != catalog.None {
			tracks[d] = append(tracks[d], trainset.Tracks(training.Drives, i)...)
		}
	}
	for i := range m.catalog.Definitions {
		d := &m.catalog.Definitions[i]
		for _, c := range claimsOf(d) {
			seen := earlier[keyOf(d, c.DefinedSignal)]
			seen.signalKey, seen.Outside, seen.Unlisted = keyOf(d, c.DefinedSignal), slices.Clone(seen.Outside), slices.Clone(seen.Unlisted)
			for _, track := range tracks[i] {
				seen.add(&c, track)
			}
			if seen.Kept || len(seen.Outside)+len(seen.Unlisted) > 0 {
				m.Signals = append(m.Signals, seen)
			}
		}
	}
	return m, ctx.Err()
}

func (s *seenSignal) add(c *claim, track *trainset.Track) {
	note := func(values *[]float64, raw float64) {
		if len(*values) <= maxPlaceholders && !slices.Contains(*values, raw) {
			*values = append(*values, raw)
		}
	}
	reader := signal.NewReader(&c.Signal)
	var since int64
	for i, now := range track.Times {
		if i == 0 || now-track.Times[i-1] > trainset.Sleep {
			since = now
		}
		raw, carried := reader.Read(track.Payload(i))
		if !carried || now-since < detector.Settling {
			continue
		}
		switch c.breach(raw) {
		case outOfRange:
			note(&s.Outside, raw)
		case notInTable:
			note(&s.Unlisted, raw)
		case allowed:
			s.Kept = true
		}
	}
}

func (m *Model) seen() map[signalKey]seenSignal {
	seen := make(map[signalKey]seenSignal, len(m.Signals))
	for _, s := range m.Signals {
		seen[s.signalKey] = s
	}
	return seen
}

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	const values = (maxPlaceholders + 1) * catalog.MaxSignals
	m := &Model{catalog: cat}
	return m, jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"signals": catalog.MaxSignals, "outside": values, "unlisted": values})
}

// Save gives the same bytes for the same training.
func (m *Model) Save() ([]byte, error) { return json.Marshal(m) }
