package triage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// mostAttackClips bounds the latest clips that are scanned while the operator waits.
const mostAttackClips = 50

// Proposal asks for a candidate.
type Proposal struct {
	Incident fleet.UID
	Who      string
	Remedy   fleet.Remedy
	// Ignore, unless empty, takes the place of the incident's narrowest ignore.
	Ignore string
}

// NarrowestIgnore returns the ignore that hides an incident and little else, with the incident as its reason.
func NarrowestIgnore(in *fleet.Incident) string {
	narrowest := ignore.Narrowest(in.Incident)
	if narrowest == "" {
		return ""
	}
	return fmt.Sprintf("%s reason=%q", narrowest, in.UID().String()+" was harmless")
}

// Propose makes a candidate from a harmless incident and the current version of its vehicle's model.
// It scans the clips itself, and leaves the model's logs to the workers. No vehicle gets the candidate.
func Propose(ctx context.Context, s *store.Store, p Proposal) (fleet.Candidate, error) {
	candidate := fleet.Candidate{Incident: p.Incident.String(), Who: p.Who, At: time.Now().UTC(), Remedy: p.Remedy}
	in, err := harmless(ctx, s, p.Incident)
	if err != nil {
		return candidate, err
	}
	if candidate.Base, err = currentRelease(ctx, s, in.Vehicle); err != nil {
		return candidate, err
	}
	base, err := s.LoadModel(ctx, candidate.Base)
	if err != nil {
		return candidate, err
	}
	changed, err := p.apply(ctx, s, base, &in)
	if err != nil {
		return candidate, err
	}
	var file bytes.Buffer
	if err := changed.Write(&file); err != nil {
		return candidate, err
	}
	if candidate.File, err = s.PutModelFile(ctx, file.Bytes()); err != nil {
		return candidate, err
	}
	candidate.Diff = append([]string{}, coverage.Diff(base, changed).Lines()...)
	if candidate.Clips, err = scanClips(ctx, s, &in, candidate.Base.Model, base, changed); err != nil {
		return candidate, err
	}
	if err := scanLogs(ctx, s, &candidate); err != nil {
		return candidate, err
	}
	return candidate, s.PutCandidate(ctx, p.Incident, candidate)
}

func harmless(ctx context.Context, s *store.Store, uid fleet.UID) (fleet.Incident, error) {
	in, err := s.Incident(ctx, uid)
	if err == nil && in.Mark != fleet.Harmless {
		err = fmt.Errorf("%s is not marked as harmless; if it is, say so with 'canwarden fleet mark harmless %[1]s'", uid)
	}
	return in, err
}

func (p Proposal) apply(ctx context.Context, s *store.Store, base *model.Model, in *fleet.Incident) (*model.Model, error) {
	switch {
	case p.Remedy == fleet.Widen:
		return widen(ctx, s, base, in)
	case p.Remedy != fleet.Ignore:
		return nil, fmt.Errorf("%.40q is no remedy; use widen or ignore", p.Remedy)
	case p.Ignore != "":
		return base.WithIgnores(p.Ignore)
	case NarrowestIgnore(in) == "":
		return nil, fmt.Errorf("no ignore follows from %s; write one", p.Incident)
	}
	return base.WithIgnores(NarrowestIgnore(in))
}

func widen(ctx context.Context, s *store.Store, base *model.Model, in *fleet.Incident) (*model.Model, error) {
	if !in.HasEvidence {
		return nil, fmt.Errorf("the hub has no clip of %s to learn from; an ignore needs none", in.UID())
	}
	c, err := fetchClip(ctx, s, in.UID())
	if err != nil {
		return nil, err
	}
	traffic, err := c.traffic()
	if err != nil {
		return nil, err
	}
	// The clip raised an alert, so learning would leave it out. The mark is the operator's word for it.
	return model.Learn(ctx, traffic, model.Options{From: base, Trust: true, Seed: base.Manifest.Seed})
}

// scanClips shows whether a candidate is quiet on the harmless incident, and still catches the known attacks.
func scanClips(ctx context.Context, s *store.Store, own *fleet.Incident, name string, base, changed *model.Model) ([]fleet.ClipScan, error) {
	attacks, err := markedAttacks(ctx, s, name)
	if err != nil {
		return nil, err
	}
	scans := []fleet.ClipScan{}
	for _, in := range slices.Concat([]fleet.Incident{*own}, attacks) {
		if !in.HasEvidence {
			continue
		}
		scan := fleet.ClipScan{Incident: in.UID().String(), Mark: in.Mark}
		c, err := fetchClip(ctx, s, in.UID())
		if err == nil {
			scan.Before, err = c.alerts(ctx, base)
		}
		if err == nil {
			scan.After, err = c.alerts(ctx, changed)
		}
		if ctx.Err() != nil || errors.Is(err, store.ErrUnavailable) {
			return nil, errors.Join(ctx.Err(), err)
		}
		if err != nil {
			scan.Error = fmt.Sprintf("%.300v", err)
		}
		scans = append(scans, scan)
	}
	return scans, nil
}

// markedAttacks returns the latest attacks with clips, on the vehicles that get a model.
func markedAttacks(ctx context.Context, s *store.Store, name string) ([]fleet.Incident, error) {
	members, err := s.Members(ctx)
	if err != nil {
		return nil, err
	}
	marked, err := s.Marked(ctx, fleet.Attack)
	if err != nil {
		return nil, err
	}
	models := map[string]string{}
	for _, m := range members {
		models[m.Name] = m.Model
	}
	var attacks []fleet.Incident
	for _, uid := range marked {
		if models[uid.Vehicle] != name || len(attacks) == mostAttackClips {
			continue
		}
		in, err := s.Incident(ctx, uid)
		if err != nil && !errors.Is(err, store.ErrNoIncident) {
			return nil, err
		}
		if in.HasEvidence && in.Mark == fleet.Attack {
			attacks = append(attacks, in)
		}
	}
	return attacks, nil
}

// scanLogs queues the model's logs for both versions, since earlier scans may have had other logs or ignores.
func scanLogs(ctx context.Context, s *store.Store, candidate *fleet.Candidate) error {
	logs, err := s.Logs(ctx, candidate.Base.Model)
	if err != nil || len(logs) == 0 {
		return err
	}
	queue := func(release fleet.Release) (int, error) {
		scan, err := s.Submit(ctx, fleet.Scan{Release: release, Logs: len(logs)}, func(i int) (fleet.Log, error) { return logs[i], nil })
		return scan.ID, err
	}
	if candidate.BaseScan, err = queue(candidate.Base); err != nil {
		return err
	}
	candidate.Scan, err = queue(candidate.Release())
	return err
}

// Acceptance asks for a candidate to be published.
type Acceptance struct {
	Incident fleet.UID
	Who      string
	// SHA256, unless empty, is that of the candidate that the operator saw.
	SHA256 string
	// Percent is the share of vehicles that get it, or 0 for all.
	Percent int
}

// Accept publishes an incident's candidate, unless another version has become current since it was made.
func Accept(ctx context.Context, s *store.Store, a Acceptance) (fleet.Model, error) {
	if _, err := harmless(ctx, s, a.Incident); err != nil {
		return fleet.Model{}, err
	}
	candidate, err := s.Candidate(ctx, a.Incident)
	switch {
	case err != nil:
		return fleet.Model{}, err
	case candidate.Published != 0:
		return fleet.Model{}, fmt.Errorf("the candidate from %s was already published, as version %d", a.Incident, candidate.Published)
	case a.SHA256 != "" && a.SHA256 != candidate.File.SHA256:
		return fleet.Model{}, fmt.Errorf("%s has made another candidate meanwhile; look at that first", candidate.Who)
	}
	m, err := s.Publish(ctx, store.Publication{Model: candidate.Base.Model, File: candidate.File, Percent: a.Percent, Base: candidate.Base.Version})
	if err != nil {
		return m, err
	}
	candidate.Published = m.Current
	return m, errors.Join(
		s.PutCandidate(ctx, a.Incident, candidate),
		s.PutReview(ctx, a.Incident, fleet.Review{Who: a.Who, Comment: "Published the candidate as " + m.Release().String() + "."}),
	)
}
