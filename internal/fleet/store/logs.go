package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/source/format/archive"
)

func logPlace(model string) blobPlace        { return blobPlace{logs, "canwarden.log." + model} }
func logSubject(model, digest string) string { return "canwarden.register.log." + model + "." + digest }

// Upload keeps the file at path for scans with a model. What the store has already is not sent again.
func (s *Store) Upload(ctx context.Context, model, path string, reading fleet.Reading) (fleet.Log, error) {
	log := fleet.Log{Name: path, Model: model, Reading: reading, Uploaded: time.Now().UTC()}
	err := readFile(path, func(r io.Reader) (err error) {
		log.File, err = fleet.Split(r, fleet.LogPart, nil)
		return err
	})
	if err != nil {
		return fleet.Log{}, err
	}
	subject := logSubject(model, log.File.SHA256)
	if _, err = s.last(ctx, register, subject); errors.Is(err, errMissing) {
		err = readFile(path, func(r io.Reader) error { return s.upload(ctx, logPlace(model), log.File, r, fleet.LogPart) })
	}
	if err == nil {
		err = put(ctx, s, subject, log)
	}
	if err != nil {
		return fleet.Log{}, fmt.Errorf("cannot upload %s: %w", path, err)
	}
	return log, nil
}

// readFile takes a path into a zip archive too.
func readFile(path string, read func(io.Reader) error) error {
	file, err := archive.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return read(file)
}

// Logs lists those that are kept for a model, by name.
func (s *Store) Logs(ctx context.Context, model string) ([]fleet.Log, error) {
	if _, err := s.Model(ctx, model); err != nil {
		return nil, err
	}
	all, err := list[fleet.Log](ctx, s, register, logSubject(model, "*"))
	slices.SortStableFunc(all, func(a, b fleet.Log) int { return cmp.Compare(a.Name, b.Name) })
	return all, err
}

// Download writes a log as it was uploaded.
func (s *Store) Download(ctx context.Context, log fleet.Log, w io.Writer) error {
	return s.download(ctx, logPlace(log.Model), log.File, w)
}

// Forget deletes a log. The record goes first, since it vouches for the parts.
func (s *Store) Forget(ctx context.Context, log fleet.Log) error {
	if err := s.purge(ctx, register, logSubject(log.Model, log.File.SHA256)); err != nil {
		return err
	}
	return s.discard(ctx, logPlace(log.Model), log.File)
}
