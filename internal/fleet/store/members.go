package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
)

func memberSubject(name string) string { return "canwarden.register.member." + name }
func revokedSubject(key string) string { return "canwarden.register.revoked." + key }

// Member returns the latest to be enrolled under a name, revoked or not.
func (s *Store) Member(ctx context.Context, name string) (fleet.Member, error) {
	if err := fleet.CheckName(name); err != nil {
		return fleet.Member{}, err
	}
	m, _, err := get[fleet.Member](ctx, s, register, memberSubject(name))
	if errors.Is(err, errMissing) {
		err = fmt.Errorf("%s is not enrolled; 'canwarden fleet members' lists who is", name)
	}
	return m, err
}

// Members lists the latest to be enrolled under each name, by role and name.
func (s *Store) Members(ctx context.Context) ([]fleet.Member, error) {
	members, err := list[fleet.Member](ctx, s, register, memberSubject("*"))
	slices.SortFunc(members, func(a, b fleet.Member) int { return cmp.Or(cmp.Compare(a.Role, b.Role), cmp.Compare(a.Name, b.Name)) })
	return members, err
}

// Enrol adds a member, whose name must be free or revoked.
func (s *Store) Enrol(ctx context.Context, m fleet.Member) error {
	_, err := update(ctx, s, register, memberSubject(m.Name), func(known *fleet.Member) error {
		switch {
		case known.Key == m.Key:
			return errUnchanged
		case known.Key != "" && known.Revoked.IsZero():
			return fmt.Errorf("%s is enrolled already; for new credentials, first run 'canwarden fleet revoke %[1]s'", m.Name)
		}
		*known = m
		return nil
	})
	return err
}

// Revoke ends a membership.
func (s *Store) Revoke(ctx context.Context, name string) error {
	return s.changeMember(ctx, name, func(m *fleet.Member) error {
		if m.Revoked.IsZero() {
			m.Revoked = time.Now().UTC()
		}
		// The key stays on record when the name is given to another.
		return putOnce(ctx, s, revokedSubject(m.Key), m)
	})
}

// Revoked lists all who ever were.
func (s *Store) Revoked(ctx context.Context) ([]fleet.Member, error) {
	return list[fleet.Member](ctx, s, register, revokedSubject("*"))
}

// Assign changes which model a vehicle gets.
func (s *Store) Assign(ctx context.Context, vehicle, model string) error {
	return s.changeMember(ctx, vehicle, func(m *fleet.Member) error {
		if m.Role != fleet.VehicleRole {
			return fmt.Errorf("%s is no vehicle", vehicle)
		}
		m.Model = model
		return fleet.CheckName(model)
	})
}

func (s *Store) changeMember(ctx context.Context, name string, change func(*fleet.Member) error) error {
	if _, err := s.Member(ctx, name); err != nil {
		return err
	}
	_, err := update(ctx, s, register, memberSubject(name), change)
	return err
}
