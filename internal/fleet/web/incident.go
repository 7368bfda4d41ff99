package web

import (
	"errors"
	"net/http"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/fleet/triage"
)

// detail is what the page shows of the chosen incident, beside its exhibit.
type detail struct {
	Entry   entry          `json:"entry"`
	Reviews []fleet.Review `json:"reviews"`
	// Model names the version for its plots, or is empty if the hub has none. RaisedIt tells that the vehicle used that one.
	Model    string `json:"model,omitempty"`
	RaisedIt bool   `json:"raised_it,omitempty"`
	Ignore   string `json:"ignore,omitempty"`
	// Candidate may be nil. Scanning tells that Rescan will yet change.
	Candidate *fleet.Candidate   `json:"candidate,omitempty"`
	Rescan    []fleet.RescanLine `json:"rescan,omitempty"`
	Scanning  bool               `json:"scanning,omitempty"`
}

func (s *site) incident(w http.ResponseWriter, r *http.Request) error {
	in, err := s.incidentOf(r)
	if err != nil {
		return err
	}
	d := detail{Entry: newEntry(&in), Reviews: in.Reviews, Ignore: triage.NarrowestIgnore(&in)}
	if release, raisedIt, err := triage.Release(r.Context(), s.store, &in); err == nil { // or else the exhibit tells why
		d.Model, d.RaisedIt = release.String(), raisedIt
	}
	candidate, err := s.store.Candidate(r.Context(), in.UID())
	if err == nil {
		var finished bool
		d.Rescan, finished = candidate.Rescan(s.hub.State().Scans)
		d.Candidate, d.Scanning = &candidate, !finished
	} else if !errors.Is(err, store.ErrNoCandidate) {
		return err
	}
	return writeJSON(w, d)
}
