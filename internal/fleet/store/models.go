package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// ErrUnpublished is in the error for a model that has no version.
var ErrUnpublished = errors.New("is not published")

var modelShelf = shelf{models, "canwarden.model"}

func modelSubject(name string) string { return "canwarden.register.model." + name }

// Model returns the versions of a model.
func (s *Store) Model(ctx context.Context, name string) (fleet.Model, error) {
	if fleet.CheckName(name) != nil {
		return fleet.Model{}, fmt.Errorf("%.80q is not the name of a published model; 'canwarden fleet models' lists them", name)
	}
	m, _, err := get[fleet.Model](ctx, s, register, modelSubject(name))
	if errors.Is(err, errMissing) {
		err = fmt.Errorf("the model %s %w; 'canwarden fleet models' lists those that are", name, ErrUnpublished)
	} else if err == nil && (m.Current < 1 || m.Current > len(m.Versions)) {
		err = fmt.Errorf("the record of the model %s is damaged", name)
	}
	return m, err
}

// Publish makes a file the current version of a model, unless it already is.
func (s *Store) Publish(ctx context.Context, name string, file []byte) (fleet.Release, error) {
	blob, _ := fleet.Split(bytes.NewReader(file), fleet.ModelPart, nil) // memory does not fail
	if err := errors.Join(fleet.CheckName(name), blob.Check(fleet.ModelPart, fleet.MaxModel)); err != nil {
		return fleet.Release{}, err
	}
	if err := s.upload(ctx, modelShelf, blob, bytes.NewReader(file), fleet.ModelPart); err != nil {
		return fleet.Release{}, err
	}
	m, err := update(ctx, s, register, modelSubject(name), func(m *fleet.Model) error {
		if m.Current > 0 && m.Release().File == blob {
			return errUnchanged
		}
		m.Name, m.Current = name, len(m.Versions)+1
		m.Versions = append(m.Versions, fleet.Release{Model: name, Version: m.Current, File: blob, Published: time.Now().UTC()})
		return nil
	})
	if err != nil {
		return fleet.Release{}, err
	}
	return m.Release(), nil
}

// RollBack makes a version current, or for 0 the one before the current.
func (s *Store) RollBack(ctx context.Context, name string, version int) (fleet.Release, error) {
	m, err := s.Model(ctx, name)
	switch {
	case err != nil:
		return fleet.Release{}, err
	case version == 0 && m.Current == 1:
		return fleet.Release{}, fmt.Errorf("%s is at version 1, so there is none to go back to", name)
	case version == 0:
		version = m.Current - 1
	case version < 0 || version > len(m.Versions):
		return fleet.Release{}, fmt.Errorf("%s has no version %d; the latest is %d", name, version, len(m.Versions))
	}
	_, err = update(ctx, s, register, modelSubject(name), func(m *fleet.Model) error {
		m.Current = version
		return nil
	})
	return m.Versions[version-1], err
}

// ModelPart returns a part of a release's file, as it is stored.
func (s *Store) ModelPart(ctx context.Context, release fleet.Release, index int) ([]byte, error) {
	return s.part(ctx, modelShelf, release.File, index)
}

// LoadModel fetches a release, and checks it.
func (s *Store) LoadModel(ctx context.Context, release fleet.Release) (*model.Model, error) {
	var file bytes.Buffer
	if err := s.download(ctx, modelShelf, release.File, &file); err != nil {
		return nil, fmt.Errorf("%s: %w", release, err)
	}
	return model.Parse(release.String(), file.Bytes())
}
