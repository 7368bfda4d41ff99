// Package dashboard serves the live page of one vehicle or of a fleet.
//
// [Listen] guards the door, and [Route] puts the page behind it. The page gets a
// [State] twice a second as server-sent events. Each is whole, so a page that
// reconnects has missed nothing.
package dashboard

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/canwarden/canwarden/internal/report/evidence"
	"github.com/canwarden/canwarden/internal/report/page"
)

const (
	refresh = 500 * time.Millisecond
	// A viewer that takes nothing for this long has gone.
	patience = 10 * time.Second
	// maxViewers bounds what observers can cost the machine that detects.
	maxViewers = 32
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

// Route adds the page, and what the page asks for, to mux.
func Route(mux *http.ServeMux, source Source) {
	viewers := make(chan struct{}, maxViewers)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = page.Page{View: "live", Title: "canwarden", Live: true}.Write(w) // the viewer may have left
	})
	mux.HandleFunc("GET /events", func(w http.ResponseWriter, r *http.Request) {
		select {
		case viewers <- struct{}{}:
			defer func() { <-viewers }()
			source.stream(w, r)
		default:
			http.Error(w, "too many viewers", http.StatusServiceUnavailable)
		}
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

// stream sends the status at every refresh, which tells the page that the line
// is alive, and the incidents whenever they have changed.
func (s Source) stream(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx would hold events back
	control, ticker := http.NewResponseController(w), time.NewTicker(refresh)
	defer ticker.Stop()
	var sent []byte
	for r.Method == http.MethodGet {
		state := s.State(r.FormValue("search"))
		status, err := json.Marshal(state.trimmed())
		if err != nil {
			status, _ = json.Marshal(State{Title: state.Title, Problems: []string{"the state cannot be shown: " + err.Error()}})
		}
		_ = control.SetWriteDeadline(time.Now().Add(patience))
		if entries, _ := json.Marshal(state.entries()); !bytes.Equal(entries, sent) {
			fmt.Fprintf(w, "event: incidents\ndata: %s\n\n", entries)
			sent = entries
		}
		fmt.Fprintf(w, "event: status\ndata: %s\n\n", status)
		if control.Flush() != nil {
			return
		}
		select {
		case <-ticker.C:
		case <-r.Context().Done():
			return
		}
	}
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

func (s State) trimmed() State {
	if s.Fleet != nil {
		f := *s.Fleet
		f.Members, f.Campaigns, f.Scans = first(f.Members), first(f.Campaigns), first(f.Scans)
		s.Fleet = &f
	}
	return s
}

func first[T any](rows []T) []T { return rows[:min(len(rows), MaxRows)] }
