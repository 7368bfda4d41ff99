// Package web serves the hub's page: the state of the fleet, each incident with
// its plots, and triage.
//
// Whoever [dashboard.Listen] lets in may look. To change anything, or to download
// a clip or a model, a request must also carry the token of a session in a header.
// A browser never adds that header by itself, so another site's page cannot borrow it.
package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/live/dashboard"
)

const (
	sessionHeader = "Canwarden-Session"
	// maxBody holds the longest comment several times.
	maxBody = 64 << 10
	// requestTime bounds the work on a request. Widening a model with networks is the longest.
	requestTime = 10 * time.Minute
)

// Hub is what the page is about. Any goroutine may call its methods.
type Hub interface {
	// State may be shared among callers.
	State() fleet.State
	Problems() []string
}

type site struct {
	hub      Hub
	store    *store.Store
	exhibits *exhibitCache
	// proposing has room for one, which bounds the memory that learning takes.
	proposing chan struct{}
}

// Route adds the page, and all that it asks for, to mux.
func Route(mux *http.ServeMux, hub Hub, stored *store.Store) {
	s := &site{hub: hub, store: stored, exhibits: newExhibitCache(), proposing: make(chan struct{}, 1)}
	dashboard.RoutePage(mux, "hub", s.events)
	mux.Handle("GET /incident", handler(s.incident))
	mux.Handle("GET /exhibit", handler(s.exhibit))
	mux.Handle("GET /session", s.signedIn(s.session))
	mux.Handle("GET /clip", s.signedIn(s.clip))
	mux.Handle("GET /model", s.signedIn(s.model))
	mux.Handle("GET /candidate", s.signedIn(s.candidate))
	mux.Handle("POST /review", s.signedIn(s.review))
	mux.Handle("POST /propose", s.signedIn(s.propose))
	mux.Handle("POST /accept", s.signedIn(s.accept))
	mux.Handle("POST /logout", s.signedIn(s.logout))
}

// handler answers with its error, in plain text, if it has one.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), requestTime)
	defer cancel()
	if err := h(w, r.WithContext(ctx)); err != nil {
		http.Error(w, err.Error(), statusOf(err))
	}
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, store.ErrNoSession):
		return http.StatusUnauthorized
	case errors.Is(err, store.ErrNoIncident), errors.Is(err, store.ErrNoCandidate):
		return http.StatusNotFound
	case errors.Is(err, store.ErrUnavailable), errors.Is(err, store.ErrFull):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

// signedIn lets only the holder of a session through.
func (s *site) signedIn(next func(http.ResponseWriter, *http.Request, fleet.Session) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		token := r.Header.Get(sessionHeader)
		if token == "" {
			return store.ErrNoSession
		}
		session, err := s.store.Session(r.Context(), token)
		if err != nil {
			return err
		}
		return next(w, r, session)
	}
}

func readJSON[T any](w http.ResponseWriter, r *http.Request) (body T, err error) {
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&body); err != nil {
		return body, fmt.Errorf("cannot read the request: %w", err)
	}
	return body, nil
}

func writeJSON[T any](w http.ResponseWriter, answer T) error {
	data, err := json.Marshal(answer)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(data, '\n')) // the viewer may have left
	return nil
}

// keyOf reads the incident that a request is about.
func keyOf(r *http.Request) (fleet.UID, error) { return fleet.ParseUID(r.URL.Query().Get("key")) }

func (s *site) incidentOf(r *http.Request) (fleet.Incident, error) {
	uid, err := keyOf(r)
	if err != nil {
		return fleet.Incident{}, err
	}
	return s.store.Incident(r.Context(), uid)
}
