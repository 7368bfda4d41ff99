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

	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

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
		return nil, textfile.CannotRead(path, err)
	}
	defer file.Close()
	head := make([]byte, len(zipMagic))
	if _, err := io.ReadFull(file, head); err != nil || string(head) != zipMagic {
		return nil, notAModel(path)
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return read(path, file, info.Size())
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
	return read(name, bytes.NewReader(data), int64(len(data)))
}

func read(name string, file io.ReaderAt, size int64) (*Model, error) {
	archive, err := zip.NewReader(file, size)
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
	m := &Model{Manifest: manifest.Manifest}
	m.Manifest.Ignores = nil // until they are parsed
	data, err := readEntry(archive, catalogName, maxTextSize)
	if err != nil {
		return nil, err
	}
	if m.Catalog, err = catalog.Parse(data); err != nil {
		return nil, fmt.Errorf("%s: %w", catalogName, err)
	}
	for _, entry := range manifest.Detectors {
		if err := m.loadMember(archive, entry); err != nil {
			return nil, err
		}
	}
	return m.WithIgnores(manifest.Ignores...)
}

func readManifest(archive *zip.Reader) (*manifestFile, error) {
	data, err := readEntry(archive, manifestName, maxTextSize)
	if err != nil {
		return nil, err
	}
	// A newer manifest may have any shape, yet its format number is found.
	var version struct{ Format int }
	if json.Unmarshal(data, &version) == nil && version.Format > Format {
		return nil, newerError(fmt.Sprintf("format %d, where this one reads up to %d", version.Format, Format))
	}
	var manifest manifestFile
	switch err := jsonlimit.Unmarshal(data, &manifest, jsonlimit.Lists{"sources": maxSources, "ignores": maxIgnores}); {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", manifestName, err)
	case manifest.Format < 1 || len(manifest.Detectors) == 0:
		return nil, fmt.Errorf("%s has no format or no detectors", manifestName)
	}
	return &manifest, nil
}

func (m *Model) loadMember(archive *zip.Reader, entry memberEntry) error {
	method, err := registry.FindMember(entry.Name)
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
	m.Members = append(m.Members, Member{Method: method, Params: entry.Params, Model: learned, Outdated: entry.Version < method.Version})
	return nil
}

func readEntry(archive *zip.Reader, name string, limit int64) ([]byte, error) {
	file, err := archive.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s is missing", name)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || info.Size() > limit {
		return nil, fmt.Errorf("%s is larger than %d MB", name, limit>>20)
	}
	// Deflate packs no tighter than this, so a header that claims more lies.
	const tightest = 1040
	if header, ok := info.Sys().(*zip.FileHeader); ok && uint64(info.Size())/tightest > header.CompressedSize64 {
		return nil, fmt.Errorf("%s is shorter than its header says", name)
	}
	data := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := data.ReadFrom(file); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return data.Bytes(), nil
}
