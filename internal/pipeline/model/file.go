package model

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// Format is the version of the layout that Write gives.
	Format = 1
	// MaxSize bounds a model when unpacked. The largest network takes 13 MB a message.
	MaxSize = 1 << 30
	// maxTextSize bounds the manifest and the catalogue, which grow in memory when parsed.
	maxTextSize = 64 << 20
	// maxSources is a log an hour for over ten years of widening.
	maxSources = 100_000

	manifestName = "manifest.json"
	catalogName  = "catalog.json"
	memberFolder = "detectors/"
	zipMagic     = "PK\x03\x04"
)

// manifestFile is the manifest as stored, with the list of members.
type manifestFile struct {
	Manifest
	Detectors []memberEntry `json:"detectors"`
}

type memberEntry struct {
	Name    string          `json:"name"`
	Version int             `json:"version"`
	Params  detector.Params `json:"parameters"`
}

// Save writes the model to path, which is either replaced whole or untouched.
func (m *Model) Save(path string) error { return atomicfile.Write(path, m.Write) }

// Write gives the same bytes for the same model.
func (m *Model) Write(w io.Writer) error {
	manifest := manifestFile{Manifest: m.Manifest}
	manifest.Format, manifest.Sources = Format, manifest.Sources[max(0, len(manifest.Sources)-maxSources):]
	for _, member := range m.Members {
		manifest.Detectors = append(manifest.Detectors, memberEntry{member.Method.Name, member.Method.Version, member.Params})
	}
	archive, size := zip.NewWriter(w), 0
	add := func(name string, encode func() ([]byte, error)) error {
		data, err := encode()
		if err != nil {
			return fmt.Errorf("saving %s: %w", name, err)
		}
		if size += len(data); size > MaxSize {
			return fmt.Errorf("the model is larger than %d MB; limit it with --ids or --detectors", MaxSize>>20)
		}
		file, err := archive.Create(name)
		if err == nil {
			_, err = file.Write(data)
		}
		return err
	}
	if err := add(manifestName, func() ([]byte, error) { return json.MarshalIndent(manifest, "", "  ") }); err != nil {
		return err
	}
	if err := add(catalogName, m.encodeCatalog); err != nil {
		return err
	}
	for _, member := range m.Members {
		if err := add(memberFolder+member.Method.Name, member.Model.Save); err != nil {
			return err
		}
	}
	return archive.Close()
}

// encodeCatalog refuses a catalogue that would not be read back, as a huge DBC could make it.
func (m *Model) encodeCatalog() ([]byte, error) {
	data, err := json.Marshal(m.Catalog)
	if err != nil {
		return nil, err
	}
	if _, err := catalog.Parse(data); err != nil || len(data) > maxTextSize {
		return nil, errors.Join(errors.New("it has too many signals and value names; limit the model with --ids"), err)
	}
	return data, nil
}
