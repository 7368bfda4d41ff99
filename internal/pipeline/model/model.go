// Package model is what canwarden knows about one vehicle: how it is learned,
// and how it is kept in a file.
package model

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Model is a catalogue and what each detector learned. It never changes, so
// any number of monitors may share it.
type Model struct {
	Manifest Manifest
	Catalog  *catalog.Catalog
	Members  []Member
	// Ignores are those of the manifest, parsed.
	Ignores ignore.List
}

// Member is one detector's part of a model.
type Member struct {
	Method *detector.Method
	Params detector.Params
	Model  detector.Model
	// Outdated tells that an earlier version of the method learned it.
	Outdated bool
}

// Manifest tells what a model was made by and from.
type Manifest struct {
	// Format is the version of the file's layout.
	Format int `json:"format"`
	// Canwarden is the release that learned it.
	Canwarden string   `json:"canwarden"`
	Seed      uint64   `json:"seed"`
	Sources   []Source `json:"sources"`
	// Ignores apply wherever the model is used.
	Ignores []string `json:"ignores,omitempty"`
}

// Source is one log that a model was learned from.
type Source struct {
	// Name is the file's, without its folder.
	Name    string  `json:"name"`
	Frames  int     `json:"frames"`
	Seconds float64 `json:"seconds"`
}

// Member returns the named detector's part, or nil.
func (m *Model) Member(name string) *Member {
	for i := range m.Members {
		if m.Members[i].Method.Name == name {
			return &m.Members[i]
		}
	}
	return nil
}
