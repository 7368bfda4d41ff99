// Package dashboard serves the live page of one vehicle or of a fleet.
//
// [Listen] guards the door, and [Route] puts the page behind it. The page gets a
// [State] twice a second as server-sent events. Each is whole, so a page that
// reconnects has missed nothing.
package dashboard

import (
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/canwarden/canwarden/internal/report/evidence"
)

// Source is what a dashboard shows. Any goroutine may call its functions.
type Source struct {
	// State tells how things stand. Unless search is empty, a fleet lists only
	// the vehicles with that text in their names, and their incidents.
	State func(search string) State
	// Exhibit returns the proof of the incident with a key, or nil if it is gone.
	// Without it, the page shows the findings of the incidents in State.
	Exhibit func(key string) *evidence.Exhibit
}

// Route adds the page of one vehicle, and what the page asks for, to mux.
func Route(mux *http.ServeMux, source Source) {
	RoutePage(mux, "live", func(query url.Values) (State, []evidence.Entry) {
		state := source.State(query.Get("search"))
		return state, state.entries()
	})
	mux.HandleFunc("GET /exhibit", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(source.exhibit(r.FormValue("key"), r.FormValue("search")))
	})
}

func (s Source) exhibit(key, search string) *evidence.Exhibit {
	if s.Exhibit != nil {
		if exhibit := s.Exhibit(key); exhibit != nil {
			return exhibit
		}
	}
	for _, in := range s.State(search).Incidents {
		if in.Key == key {
			return &evidence.Exhibit{Findings: in.Evidence}
		}
	}
	return nil
}

func (s State) entries() []evidence.Entry {
	entries := []evidence.Entry{}
	for _, in := range first(s.Incidents) {
		entry := evidence.NewEntry(in.Incident, 0)
		entry.Key, entry.Vehicle = in.Key, in.Vehicle
		entries = append(entries, entry)
	}
	return entries
}

func first[T any](rows []T) []T { return rows[:min(len(rows), MaxRows)] }
