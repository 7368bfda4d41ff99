package web

import (
	"fmt"
	"io"
	"net/http"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/triage"
)

func (s *site) clip(w http.ResponseWriter, r *http.Request, _ fleet.Session) error {
	uid, err := keyOf(r)
	if err != nil {
		return err
	}
	return download(w, uid.ClipName(), func(file io.Writer) error { return s.store.Evidence(r.Context(), uid, file) })
}

func (s *site) model(w http.ResponseWriter, r *http.Request, _ fleet.Session) error {
	in, err := s.incidentOf(r)
	if err != nil {
		return err
	}
	release, _, err := triage.Release(r.Context(), s.store, &in)
	if err != nil {
		return err
	}
	return s.downloadModel(w, r, release)
}

func (s *site) candidate(w http.ResponseWriter, r *http.Request, _ fleet.Session) error {
	uid, err := keyOf(r)
	if err != nil {
		return err
	}
	candidate, err := s.store.Candidate(r.Context(), uid)
	if err != nil {
		return err
	}
	return s.downloadModel(w, r, candidate.Release())
}

func (s *site) downloadModel(w http.ResponseWriter, r *http.Request, release fleet.Release) error {
	return download(w, release.FileName(), func(file io.Writer) error { return s.store.ModelFile(r.Context(), release, file) })
}

// download fetches a file twice. Damage shows only at a file's end, when it would be too late to answer with an error.
func download(w http.ResponseWriter, name string, fetch func(io.Writer) error) error {
	if err := fetch(io.Discard); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", name))
	if fetch(w) != nil {
		panic(http.ErrAbortHandler) // which breaks the connection, so that half a file is not taken for a whole
	}
	return nil
}
