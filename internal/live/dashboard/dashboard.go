// Package dashboard serves the live page of one vehicle, and has the server that a hub's page uses too.
//
// [Listen] checks who asks, and [Route] adds the page. The page gets a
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
	State func() State
	// Exhibit returns the plots and frames of the incident with a key, or nil if they are gone.
	Exhibit func(key string) *evidence.Exhibit
}

// Route adds the page of one vehicle, and what the page asks for, to mux.
func Route(mux *http.ServeMux, source Source) {
	RoutePage(mux, "live", func(url.Values) (State, []evidence.Entry) {
		state := source.State()
		return state, state.entries()
	})
	mux.HandleFunc("GET /exhibit", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(source.exhibit(r.FormValue("key")))
	})
}

// exhibit falls back on the findings alone.
func (s Source) exhibit(key string) *evidence.Exhibit {
	if exhibit := s.Exhibit(key); exhibit != nil {
		return exhibit
	}
	for _, in := range s.State().Incidents {
		if in.Key == key {
			return &evidence.Exhibit{Findings: in.Evidence}
		}
	}
	return nil
}

func (s State) entries() []evidence.Entry {
	entries := []evidence.Entry{}
	for _, in := range s.Incidents {
		entry := evidence.NewEntry(in.Incident, 0)
		entry.Key = in.Key
		entries = append(entries, entry)
	}
	return entries
}
