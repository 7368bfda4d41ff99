package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
)

var (
	// ErrNoIncident is in the error for an incident that never was, or has expired.
	ErrNoIncident = errors.New("the hub has no incident")
	// ErrNoCandidate is in the error for an incident of which no candidate was made.
	ErrNoCandidate = errors.New("there is no candidate")
)

func reviewSubject(uid fleet.UID, last string) string {
	return fmt.Sprintf("canwarden.review.%s.%s.%s", uid.Vehicle, uid.ID, last)
}

// reviewed undoes reviewSubject.
func reviewed(subject string) fleet.UID {
	parts := append(strings.Split(subject, "."), "", "")
	return fleet.UID{Vehicle: parts[2], ID: parts[3]}
}

func candidateSubject(uid fleet.UID) string {
	return "canwarden.candidate." + uid.Vehicle + "." + uid.ID
}

// Incident adds up the records of one incident, however old it is.
func (s *Store) Incident(ctx context.Context, uid fleet.UID) (fleet.Incident, error) {
	view := fleet.NewView(fleet.CampaignRule{Vehicles: 2}, 0)
	reviews, err := list[fleet.Review](ctx, s, triage, reviewSubject(uid, "*"))
	for _, review := range reviews {
		view.AddReview(uid, review)
	}
	err = errors.Join(err,
		getIfStored(ctx, s, incidents, reportSubject(uid, "notice"), view.AddReport),
		getIfStored(ctx, s, incidents, reportSubject(uid, "alert"), view.AddReport),
		getIfStored(ctx, s, incidents, reportSubject(uid, "closed"), view.AddReport),
		getIfStored(ctx, s, updates, updateSubject(uid), view.AddReport),
		getIfStored(ctx, s, incidents, clipSubject(uid), view.AddClip),
		getIfStored(ctx, s, heartbeats, contactSubject(uid.Vehicle), view.AddContact),
	)
	if err != nil {
		return fleet.Incident{}, err
	}
	found := view.State(time.Now()).Incidents
	if len(found) == 0 {
		return fleet.Incident{}, fmt.Errorf("%w %s; 'canwarden fleet incidents --each' lists those that it has", ErrNoIncident, uid)
	}
	return found[0], nil
}

func getIfStored[T any](ctx context.Context, s *Store, stream, subject string, take func(T)) error {
	record, _, err := get[T](ctx, s, stream, subject)
	if errors.Is(err, errMissing) {
		return nil
	}
	if err == nil {
		take(record)
	}
	return err
}

// PutReview adds a review to an incident that the hub has, and gives it the time.
func (s *Store) PutReview(ctx context.Context, uid fleet.UID, review fleet.Review) error {
	if err := review.Check(); err != nil {
		return err
	}
	in, err := s.Incident(ctx, uid)
	if err != nil {
		return err
	}
	review.At, review.Severity = time.Now().UTC(), in.Incident.Severity
	return putOnce(ctx, s, reviewSubject(uid, rand.Text()), review)
}

// Marked lists the incidents that now have a mark, the one that got it last first. Some may have expired.
func (s *Store) Marked(ctx context.Context, mark fleet.Mark) (marked []fleet.UID, err error) {
	err = s.read(ctx, &reader{stream: triage, filters: []string{"canwarden.review.>"}, take: func(message jetstream.Msg) {
		give(s, message, func(review fleet.Review) {
			uid := reviewed(message.Subject())
			if review.Mark != "" {
				marked = slices.DeleteFunc(marked, func(other fleet.UID) bool { return other == uid })
			}
			if review.Mark == mark {
				marked = append(marked, uid)
			}
		})
	}})
	slices.Reverse(marked)
	return marked, err
}

// Candidate returns the latest that was made of an incident.
func (s *Store) Candidate(ctx context.Context, uid fleet.UID) (fleet.Candidate, error) {
	candidate, _, err := get[fleet.Candidate](ctx, s, triage, candidateSubject(uid))
	if errors.Is(err, errMissing) {
		err = fmt.Errorf("%w from %s; 'canwarden fleet propose %[2]s' makes one", ErrNoCandidate, uid)
	}
	return candidate, err
}

// PutCandidate replaces an incident's candidate.
func (s *Store) PutCandidate(ctx context.Context, uid fleet.UID, candidate fleet.Candidate) error {
	return put(ctx, s, candidateSubject(uid), candidate)
}
