package web

import (
	"net/http"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/triage"
)

func (s *site) session(w http.ResponseWriter, _ *http.Request, session fleet.Session) error {
	return writeJSON(w, struct {
		Who     string    `json:"who"`
		Expires time.Time `json:"expires"`
	}{session.Who, session.Expires})
}

func (s *site) logout(_ http.ResponseWriter, r *http.Request, _ fleet.Session) error {
	return s.store.EndSession(r.Context(), r.Header.Get(sessionHeader))
}

// action is the body of a POST. Each route reads the fields that it needs.
type action struct {
	Mark    fleet.Mark   `json:"mark"`
	Comment string       `json:"comment"`
	Remedy  fleet.Remedy `json:"remedy"`
	Ignore  string       `json:"ignore"`
	SHA256  string       `json:"sha256"`
	Percent int          `json:"percent"`
}

func readAction(w http.ResponseWriter, r *http.Request) (fleet.UID, action, error) {
	uid, err := keyOf(r)
	if err != nil {
		return uid, action{}, err
	}
	asked, err := readJSON[action](w, r)
	return uid, asked, err
}

func (s *site) review(w http.ResponseWriter, r *http.Request, session fleet.Session) error {
	uid, asked, err := readAction(w, r)
	if err != nil {
		return err
	}
	return s.store.PutReview(r.Context(), uid, fleet.Review{Who: session.Who, Mark: asked.Mark, Comment: asked.Comment})
}

func (s *site) propose(w http.ResponseWriter, r *http.Request, session fleet.Session) error {
	uid, asked, err := readAction(w, r)
	if err != nil {
		return err
	}
	select {
	case s.proposing <- struct{}{}:
		defer func() { <-s.proposing }()
	case <-r.Context().Done():
		return r.Context().Err()
	}
	_, err = triage.Propose(r.Context(), s.store, triage.Proposal{Incident: uid, Who: session.Who, Remedy: asked.Remedy, Ignore: asked.Ignore})
	return err
}

func (s *site) accept(w http.ResponseWriter, r *http.Request, session fleet.Session) error {
	uid, asked, err := readAction(w, r)
	if err != nil {
		return err
	}
	_, err = triage.Accept(r.Context(), s.store, triage.Acceptance{Incident: uid, Who: session.Who, SHA256: asked.SHA256, Percent: asked.Percent})
	return err
}
