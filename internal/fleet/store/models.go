package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// ErrUnpublished is in the error for a model that has no version.
var ErrUnpublished = errors.New("is not published")

var modelPlace = blobPlace{models, "canwarden.model"}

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

// PutModelFile keeps the file of a version or of a candidate.
func (s *Store) PutModelFile(ctx context.Context, file []byte) (fleet.Blob, error) {
	blob, _ := fleet.Split(bytes.NewReader(file), fleet.ModelPart, nil) // memory does not fail
	if err := blob.Check(fleet.ModelPart, fleet.MaxModel); err != nil {
		return fleet.Blob{}, err
	}
	return blob, s.upload(ctx, modelPlace, blob, bytes.NewReader(file), fleet.ModelPart)
}

// Publication is a file that is to become the current version of a model.
type Publication struct {
	Model string
	// File is from [Store.PutModelFile].
	File fleet.Blob
	// Percent is the share of vehicles that get it, or 0 for all.
	Percent int
	// Base, unless 0, is the version that must still be current.
	Base int
}

// Publish makes a file the current version of a model, unless it already is.
func (s *Store) Publish(ctx context.Context, p Publication) (fleet.Model, error) {
	if err := fleet.CheckName(p.Model); err != nil {
		return fleet.Model{}, err
	}
	return update(ctx, s, register, modelSubject(p.Model), func(m *fleet.Model) error {
		if m.Current > 0 && m.Release().File == p.File {
			return errUnchanged
		}
		if p.Base != 0 && p.Base != m.Current {
			return fmt.Errorf("the candidate was made from version %d, but %s is now at version %d; propose it again", p.Base, p.Model, m.Current)
		}
		release := fleet.Release{Model: p.Model, Version: len(m.Versions) + 1, File: p.File, Published: time.Now().UTC()}
		m.Name, m.Versions = p.Model, append(m.Versions, release)
		m.MoveTo(release.Version)
		return m.RollOut(cmp.Or(p.Percent, 100))
	})
}

// RollBack makes a version current, or for 0 the one that was current before.
func (s *Store) RollBack(ctx context.Context, name string, version int) (fleet.Model, error) {
	m, err := s.Model(ctx, name)
	if err != nil {
		return m, err
	}
	// The version is chosen once, since the change may be repeated.
	version = cmp.Or(version, m.Previous())
	if version == 0 {
		return m, fmt.Errorf("%s is at version %d, and there is none to go back to", name, m.Current)
	}
	if _, err := m.Version(version); err != nil {
		return m, err
	}
	return update(ctx, s, register, modelSubject(name), func(m *fleet.Model) error {
		m.MoveTo(version)
		return nil
	})
}

// RollOut changes the share of vehicles that get the current version.
func (s *Store) RollOut(ctx context.Context, name string, percent int) (fleet.Model, error) {
	if m, err := s.Model(ctx, name); err != nil {
		return m, err
	}
	return update(ctx, s, register, modelSubject(name), func(m *fleet.Model) error { return m.RollOut(percent) })
}

// ModelPart returns a part of a release's file, as it is stored.
func (s *Store) ModelPart(ctx context.Context, release fleet.Release, index int) ([]byte, error) {
	return s.part(ctx, modelPlace, release.File, index)
}

// ModelFile writes a release's file. If it fails, what it wrote is of no use.
func (s *Store) ModelFile(ctx context.Context, release fleet.Release, w io.Writer) error {
	if err := s.download(ctx, modelPlace, release.File, w); err != nil {
		return fmt.Errorf("%s: %w", release, err)
	}
	return nil
}

// LoadModel fetches a release, and checks it.
func (s *Store) LoadModel(ctx context.Context, release fleet.Release) (*model.Model, error) {
	var file bytes.Buffer
	if err := s.ModelFile(ctx, release, &file); err != nil {
		return nil, err
	}
	return model.Parse(release.String(), file.Bytes())
}
