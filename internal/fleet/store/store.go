// Package store keeps a fleet's records in JetStream. layout.go is the map.
//
// Every write can be repeated without harm, so a store rides out a restart of
// its server, or the election in a cluster, by trying again.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
)

const (
	// patience outlasts an election, and the restart of a server with much to recover.
	patience = 2 * time.Minute
	// The time for an attempt doubles, in case the link is slow rather than broken.
	firstTimeout, longestTimeout = 4 * time.Second, 32 * time.Second
	retryPause                   = 200 * time.Millisecond
)

var (
	// ErrNoFleet tells that no hub has set up the server.
	ErrNoFleet = errors.New("this server holds no fleet yet; start 'canwarden hub' on it")
	// ErrUnavailable is in the error of what may well work later.
	ErrUnavailable = errors.New("the fleet's storage does not answer")
	// ErrFull is in the error for what there is no room for.
	ErrFull = errors.New("the hub's storage is full")

	errMissing   = errors.New("it is not stored")
	errConflict  = errors.New("it was written meanwhile")
	errUnchanged = errors.New("nothing changes")
)

// Store is a fleet's records. Any goroutine may call its methods.
type Store struct {
	conn      *nats.Conn
	js        jetstream.JetStream
	warn      func(string)
	retention time.Duration

	mutex   sync.Mutex
	streams map[string]jetstream.Stream
}

func newStore(conn *nats.Conn, warn func(string)) (*Store, error) {
	js, err := jetstream.New(conn)
	return &Store{conn: conn, js: js, warn: warn, streams: map[string]jetstream.Stream{}}, err
}

// Open returns the store that a hub has set up. warn hears of records that cannot be read.
func Open(ctx context.Context, conn *nats.Conn, warn func(string)) (*Store, error) {
	s, err := newStore(conn, warn)
	if err != nil {
		return nil, err
	}
	return s, s.checkFormat(ctx)
}

func (s *Store) checkFormat(ctx context.Context) error {
	stream, err := s.stream(ctx, register)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return ErrNoFleet
	}
	if err != nil {
		return err
	}
	if format, _ := strconv.Atoi(stream.CachedInfo().Config.Metadata[formatKey]); format > fleet.Format {
		return fmt.Errorf("the fleet's data: %w", fleet.NewerError(format))
	}
	return nil
}

func (s *Store) stream(ctx context.Context, name string) (jetstream.Stream, error) {
	s.mutex.Lock()
	stream := s.streams[name]
	s.mutex.Unlock()
	if stream != nil {
		return stream, nil
	}
	err := s.try(ctx, func(ctx context.Context) (err error) {
		stream, err = s.js.Stream(ctx, name)
		return err
	})
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf("the hub lacks the stream %s; upgrade it (%w)", name, err)
	}
	if err == nil {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.streams[name] = stream
	}
	return stream, err
}

// try repeats an attempt until it works, fails for good, or patience ends.
func (s *Store) try(ctx context.Context, attempt func(context.Context) error) error {
	began, warned := time.Now(), false
	for timeout := firstTimeout; ; {
		limited, cancel := context.WithTimeout(ctx, timeout)
		err := attempt(limited)
		if limited.Err() != nil {
			timeout = min(2*timeout, longestTimeout)
		}
		cancel()
		switch {
		case full(err):
			return fmt.Errorf("%w (%w); make room with 'canwarden fleet forget', or see to its disk and --log-limit", ErrFull, err)
		case err == nil || !passing(err):
			return err
		case s.conn.IsClosed():
			return s.closed()
		case time.Since(began) > patience:
			return fmt.Errorf("%w (%w); is JetStream enabled, and are most of its servers up?", ErrUnavailable, err)
		case time.Since(began) > patience/8 && !warned:
			warned = true
			s.warn(fmt.Sprintf("%v (%v); still trying", ErrUnavailable, err))
		}
		if !fleet.Pause(ctx, retryPause) {
			return fmt.Errorf("%w (%w)", ErrUnavailable, ctx.Err())
		}
	}
}

func (s *Store) closed() error {
	if err := s.conn.LastError(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, access.Explain(err))
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, nats.ErrConnectionClosed)
}

func full(err error) bool {
	const storeFailed, accountFull, serverFull = 10077, 10002, 10023
	refusal, answered := errors.AsType[*jetstream.APIError](err)
	if answered && refusal.ErrorCode == storeFailed { // which a server also says while it shuts down
		return strings.Contains(refusal.Description, "maximum") || strings.Contains(refusal.Description, "space")
	}
	return answered && (refusal.ErrorCode == accountFull || refusal.ErrorCode == serverFull)
}

// passing reports whether an error may go away by itself.
func passing(err error) bool {
	const tooFewPeers = 10005
	refusal, answered := errors.AsType[*jetstream.APIError](err)
	switch {
	case !answered:
		return !errors.Is(err, nats.ErrMaxPayload)
	case refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant:
		return true // an earlier write is still being replicated, and may yet be lost
	case refusal.ErrorCode == tooFewPeers:
		return true // a cluster's servers do not all start at once
	}
	// That includes "not enabled for account", which a node says while it loads the account.
	return refusal.Code == http.StatusServiceUnavailable || refusal.Code == http.StatusTooManyRequests
}

func (s *Store) publish(ctx context.Context, subject string, data []byte, options ...jetstream.PublishOpt) error {
	err := s.try(ctx, func(ctx context.Context) error {
		message := &nats.Msg{Subject: subject, Data: data, Header: nats.Header{formatKey: {strconv.Itoa(fleet.Format)}}}
		_, err := s.js.PublishMsg(ctx, message, options...)
		return err
	})
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		return errConflict
	}
	return err
}

// publishOnce does nothing if the subject has a message. Unlike JetStream's
// window for message IDs, that holds for as long as the message is kept.
func (s *Store) publishOnce(ctx context.Context, subject string, data []byte) error {
	if err := s.publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(0)); !errors.Is(err, errConflict) {
		return err
	}
	return nil
}

func (s *Store) last(ctx context.Context, name, subject string) (message *jetstream.RawStreamMsg, err error) {
	stream, err := s.stream(ctx, name)
	if err != nil {
		return nil, err
	}
	err = s.try(ctx, func(ctx context.Context) (err error) {
		message, err = stream.GetLastMsgForSubject(ctx, subject)
		return err
	})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, errMissing
	}
	return message, err
}

func (s *Store) purge(ctx context.Context, name, filter string) error {
	stream, err := s.stream(ctx, name)
	if err != nil {
		return err
	}
	return s.try(ctx, func(ctx context.Context) error { return stream.Purge(ctx, jetstream.WithPurgeSubject(filter)) })
}

func decode[T any](subject string, header nats.Header, data []byte) (record T, err error) {
	format, _ := strconv.Atoi(header.Get(formatKey))
	if err = fleet.CheckFormat(format); err == nil {
		err = json.Unmarshal(data, &record)
	}
	if err != nil {
		err = fmt.Errorf("cannot read the record %s: %w", subject, err)
	}
	return record, err
}

func get[T any](ctx context.Context, s *Store, stream, subject string) (record T, sequence uint64, err error) {
	message, err := s.last(ctx, stream, subject)
	if err != nil {
		return record, 0, err
	}
	record, err = decode[T](subject, message.Header, message.Data)
	return record, message.Sequence, err
}

func put[T any](ctx context.Context, s *Store, subject string, record T, options ...jetstream.PublishOpt) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return s.publish(ctx, subject, data, options...)
}

func putOnce[T any](ctx context.Context, s *Store, subject string, record T) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return s.publishOnce(ctx, subject, data)
}

// update changes a record, which is zero if there is none. If the record was
// written meanwhile, even by a write of its own whose answer was lost, it starts over.
func update[T any](ctx context.Context, s *Store, stream, subject string, change func(*T) error) (T, error) {
	for {
		record, sequence, err := get[T](ctx, s, stream, subject)
		if err == nil || errors.Is(err, errMissing) {
			err = change(&record)
		}
		if err == nil {
			err = put(ctx, s, subject, record, jetstream.WithExpectLastSequencePerSubject(sequence))
		}
		if errors.Is(err, errUnchanged) {
			return record, nil
		}
		if !errors.Is(err, errConflict) {
			return record, err
		}
	}
}
