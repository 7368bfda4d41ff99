package web

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/fleet/triage"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// mostExhibits bounds the cache, to a few megabytes.
const mostExhibits = 32

// exhibit has at least an incident's findings.
type exhibit struct {
	*evidence.Exhibit
	// Lack tells why there are no plots.
	Lack string `json:"lack,omitempty"`
}

func (s *site) exhibit(w http.ResponseWriter, r *http.Request) error {
	uid, err := keyOf(r)
	var in fleet.Incident
	if err == nil {
		in, err = s.store.Incident(r.Context(), uid)
	}
	if errors.Is(err, store.ErrUnavailable) {
		return err
	} else if err != nil {
		return writeJSON[*exhibit](w, nil) // as a vehicle's page says that an incident is gone
	}
	x := exhibit{Exhibit: &evidence.Exhibit{Findings: in.Incident.Evidence}}
	switch {
	case in.Incident.Severity != detector.Alert:
		x.Lack = "Vehicles send clips of alerts only, so a notice has no plots."
	case !in.HasEvidence:
		x.Lack = "The plots need the vehicle's clip, which has not arrived. It is sent some seconds after an alert begins."
	default:
		made, err := s.exhibits.get(r.Context(), s.store, &in)
		if err != nil {
			x.Lack = "There are no plots: " + err.Error() + "."
		} else {
			x.Exhibit = made
		}
	}
	return writeJSON(w, x)
}

// exhibitCache makes one exhibit at a time, so that viewers take at most one core from the vehicles.
type exhibitCache struct {
	// turn is held while kept is used.
	turn chan struct{}
	// kept has the latest first.
	kept []keptExhibit
}

type keptExhibit struct {
	uid fleet.UID
	// received changes with each record of the incident.
	received time.Time
	exhibit  *evidence.Exhibit
}

func newExhibitCache() *exhibitCache { return &exhibitCache{turn: make(chan struct{}, 1)} }

func (c *exhibitCache) get(ctx context.Context, s *store.Store, in *fleet.Incident) (*evidence.Exhibit, error) {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for _, kept := range c.kept {
		if kept.uid == in.UID() && kept.received.Equal(in.Received) {
			return kept.exhibit, nil
		}
	}
	made, err := triage.Exhibit(ctx, s, in)
	if err == nil {
		c.kept = slices.Insert(c.kept[:min(len(c.kept), mostExhibits-1)], 0, keptExhibit{in.UID(), in.Received, made})
	}
	return made, err
}
