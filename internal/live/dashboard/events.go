package dashboard

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/canwarden/canwarden/internal/report/page"
)

const (
	refresh = 500 * time.Millisecond
	// A viewer that takes nothing for this long has gone.
	patience = 10 * time.Second
	// maxViewers bounds what observers can cost the machine that detects.
	maxViewers = 32
)

// RoutePage adds a live page to mux, with the stream of events that keeps it up to date.
// view is as in [page.Page]. Any goroutine may call snapshot, with the query of the stream's address.
func RoutePage[Status, Entry any](mux *http.ServeMux, view string, snapshot func(url.Values) (Status, []Entry)) {
	viewers := make(chan struct{}, maxViewers)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = page.Page{View: view, Title: "canwarden", Live: true}.Write(w) // the viewer may have left
	})
	mux.HandleFunc("GET /events", func(w http.ResponseWriter, r *http.Request) {
		select {
		case viewers <- struct{}{}:
			defer func() { <-viewers }()
			stream(w, r, snapshot)
		default:
			http.Error(w, "too many viewers", http.StatusServiceUnavailable)
		}
	})
}

// stream sends the status at every refresh, which tells the page that the line
// is alive, and the incidents whenever they have changed.
func stream[Status, Entry any](w http.ResponseWriter, r *http.Request, snapshot func(url.Values) (Status, []Entry)) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx would hold events back
	control, ticker := http.NewResponseController(w), time.NewTicker(refresh)
	defer ticker.Stop()
	var sent []byte
	for r.Method == http.MethodGet {
		state, listed := snapshot(r.URL.Query())
		status, err := json.Marshal(state)
		if err != nil {
			status, _ = json.Marshal(State{Problems: []string{"the state cannot be shown: " + err.Error()}})
		}
		_ = control.SetWriteDeadline(time.Now().Add(patience))
		if entries, _ := json.Marshal(listed); !bytes.Equal(entries, sent) {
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
