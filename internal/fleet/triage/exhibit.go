package triage

import (
	"context"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// Release returns the version that raised an incident. If the vehicle did not name
// one of the hub's, it returns the current version of the vehicle's model, and false.
func Release(ctx context.Context, s *store.Store, in *fleet.Incident) (release fleet.Release, raisedIt bool, err error) {
	if in.Version == 0 {
		release, err = currentRelease(ctx, s, in.Vehicle)
		return release, false, err
	}
	m, err := s.Model(ctx, in.Model)
	if err != nil {
		return release, false, err
	}
	release, err = m.Version(in.Version)
	return release, err == nil, err
}

func currentRelease(ctx context.Context, s *store.Store, vehicle string) (fleet.Release, error) {
	member, err := s.Member(ctx, vehicle)
	if err != nil {
		return fleet.Release{}, err
	}
	m, err := s.Model(ctx, member.Model)
	if err != nil {
		return fleet.Release{}, err
	}
	return m.Release(), nil
}

// Exhibit makes an incident's plots and frames from its clip, with the model that [Release] names.
func Exhibit(ctx context.Context, s *store.Store, in *fleet.Incident) (*evidence.Exhibit, error) {
	c, err := fetchClip(ctx, s, in.UID())
	if err != nil {
		return nil, err
	}
	release, _, err := Release(ctx, s, in)
	if err != nil {
		return nil, err
	}
	m, err := s.LoadModel(ctx, release)
	if err != nil {
		return nil, err
	}
	log, err := c.open()
	if err != nil {
		return nil, err
	}
	defer log.Close()
	return report.ClipExhibit(ctx, m, log, in.Incident)
}
