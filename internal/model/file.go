package model

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/canwarden/canwarden/internal/atomicfile"
	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/table"
)

const (
	// Format is the version of the layout that Write gives.
	Format = 1
	// MaxSize bounds a model when unpacked. The largest network takes 13 MB a message.
	MaxSize = 1 << 30
	// maxIndexSize bounds the manifest and the catalogue, which grow in memory when parsed.
	maxIndexSize = 64 << 20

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
	manifest.Format = Format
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
	if err := add(catalogName, func() ([]byte, error) { return json.Marshal(m.Catalog) }); err != nil {
		return err
	}
	for _, member := range m.Members {
		if err := add(memberFolder+member.Method.Name, member.Model.Save); err != nil {
			return err
		}
	}
	return archive.Close()
}

// IsModel reports whether the file at path begins as a model does.
func IsModel(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head := make([]byte, 64)
	n, _ := io.ReadFull(file, head)
	return bytes.HasPrefix(head, []byte(zipMagic)) && bytes.Contains(head[:n], []byte(manifestName))
}

// Load reads a model file.
func Load(path string) (*Model, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: no such model; make one with 'canwarden learn -o %[1]s LOG'", path)
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	head := make([]byte, len(zipMagic))
	if _, err := io.ReadFull(file, head); err != nil || string(head) != zipMagic {
		return nil, notAModel(path)
	}
	data, err := io.ReadAll(io.MultiReader(bytes.NewReader(head), io.LimitReader(file, MaxSize)))
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

func notAModel(name string) error {
	return fmt.Errorf("%s: this is not a model; make one from logs with 'canwarden learn -o MODEL LOG'", name)
}

// newerError tells what a later release added to a model.
type newerError string

func (e newerError) Error() string { return string(e) }

// Parse reads the bytes of a model file, which it does not trust.
func Parse(name string, data []byte) (*Model, error) {
	if !bytes.HasPrefix(data, []byte(zipMagic)) {
		return nil, notAModel(name)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	var m *Model
	if err == nil {
		if _, err := fs.Stat(archive, manifestName); err != nil {
			return nil, notAModel(name)
		}
		m, err = unpack(archive)
	}
	if newer, ok := errors.AsType[newerError](err); ok {
		return nil, fmt.Errorf("%s: the model is from a newer release (%w); upgrade canwarden", name, newer)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: the model is damaged (%w); copy or learn it again", name, err)
	}
	return m, nil
}

func unpack(archive *zip.Reader) (*Model, error) {
	var size uint64
	for _, file := range archive.File {
		if size += min(file.UncompressedSize64, MaxSize+1); size > MaxSize {
			return nil, fmt.Errorf("it unpacks to more than %d MB", MaxSize>>20)
		}
	}
	manifest, err := readManifest(archive)
	if err != nil {
		return nil, err
	}
	m := &Model{Manifest: manifest.Manifest, Catalog: &catalog.Catalog{}}
	data, err := readEntry(archive, catalogName, maxIndexSize)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, m.Catalog); err != nil {
		return nil, fmt.Errorf("%s: %w", catalogName, err)
	}
	if err := m.Catalog.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", catalogName, err)
	}
	for _, entry := range manifest.Detectors {
		if err := m.loadMember(archive, entry); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func readManifest(archive *zip.Reader) (*manifestFile, error) {
	data, err := readEntry(archive, manifestName, maxIndexSize)
	if err != nil {
		return nil, err
	}
	// A newer manifest may not parse, yet its format number does.
	var manifest manifestFile
	switch err := json.Unmarshal(data, &manifest); {
	case manifest.Format > Format:
		return nil, newerError(fmt.Sprintf("format %d, where this one reads up to %d", manifest.Format, Format))
	case err != nil:
		return nil, fmt.Errorf("%s: %w", manifestName, err)
	case manifest.Format < 1 || len(manifest.Detectors) == 0:
		return nil, fmt.Errorf("%s has no format or no detectors", manifestName)
	}
	return &manifest, nil
}

func (m *Model) loadMember(archive *zip.Reader, entry memberEntry) error {
	method, err := table.Find(entry.Name)
	switch {
	case err != nil:
		return newerError(fmt.Sprintf("it has a detector %q", entry.Name))
	case entry.Version > method.Version:
		return newerError(fmt.Sprintf("version %d of %s, where this one reads up to %d", entry.Version, method.Name, method.Version))
	case m.Member(method.Name) != nil:
		return fmt.Errorf("%s is listed twice", method.Name)
	}
	data, err := readEntry(archive, memberFolder+method.Name, MaxSize)
	if err != nil {
		return err
	}
	learned, err := method.Load(data, entry.Version, m.Catalog)
	if err != nil {
		return fmt.Errorf("%s: %w", method.Name, err)
	}
	m.Members = append(m.Members, Member{method, entry.Params, learned})
	return nil
}

func readEntry(archive *zip.Reader, name string, limit int64) ([]byte, error) {
	if info, err := fs.Stat(archive, name); err == nil && info.Size() > limit {
		return nil, fmt.Errorf("%s is larger than %d MB", name, limit>>20)
	}
	file, err := archive.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s is missing", name)
	}
	defer file.Close()
	data, err := io.ReadAll(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return data, nil
}
