package store

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
)

// ErrNoSession tells that a token is unknown, has expired, or is of revoked credentials.
var ErrNoSession = errors.New("you are not signed in; 'canwarden fleet login' prints a link that signs you in")

const pageSubject = "canwarden.register.page"

// sessionSubject holds only the token's digest, so that neither the disk nor a backup gives a token away.
func sessionSubject(token string) string {
	return fmt.Sprintf("canwarden.session.%x", sha256.Sum256([]byte(token)))
}

// StartSession returns the token of a new session.
func (s *Store) StartSession(ctx context.Context, session fleet.Session) (token string, err error) {
	token = rand.Text()
	return token, putOnce(ctx, s, sessionSubject(token), session)
}

// Session returns the session of a token, if it still holds.
func (s *Store) Session(ctx context.Context, token string) (fleet.Session, error) {
	session, _, err := get[fleet.Session](ctx, s, triage, sessionSubject(token))
	if errors.Is(err, errMissing) || err == nil && time.Now().After(session.Expires) {
		return fleet.Session{}, ErrNoSession
	}
	if err != nil {
		return fleet.Session{}, err
	}
	_, err = s.last(ctx, register, revokedSubject(session.Key))
	switch {
	case err == nil:
		return fleet.Session{}, ErrNoSession
	case !errors.Is(err, errMissing):
		return fleet.Session{}, err
	}
	return session, nil
}

// EndSession voids a token.
func (s *Store) EndSession(ctx context.Context, token string) error {
	return s.purge(ctx, triage, sessionSubject(token))
}

// PutPage notes the address of the hub's page.
func (s *Store) PutPage(ctx context.Context, url string) error { return put(ctx, s, pageSubject, url) }

// Page returns the address of the hub's page, or nothing if no hub has served one.
func (s *Store) Page(ctx context.Context) (url string, err error) {
	err = getIfStored(ctx, s, register, pageSubject, func(stored string) { url = stored })
	return url, err
}
