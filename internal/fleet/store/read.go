package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/canwarden/canwarden/internal/fleet"
)

const (
	// stall is how long a reader waits for a message before it asks whether its consumer still lives.
	stall = 3 * time.Second
	// batch messages are asked for at once.
	batch = 1000
)

// reader hands each message of a stream on once and in order, across restarts of the server.
type reader struct {
	stream  string
	filters []string
	since   time.Time
	take    func(jetstream.Msg)
	// caughtUp, unless nil, is called once at the end of what is stored, and reading goes on.
	caughtUp func()

	next    uint64
	current bool
}

func (s *Store) read(ctx context.Context, r *reader) error {
	for {
		var consumer jetstream.Consumer
		err := s.try(ctx, func(ctx context.Context) (err error) {
			consumer, err = s.js.CreateConsumer(ctx, r.stream, r.config())
			return err
		})
		switch {
		case err == nil:
			ended := r.drain(ctx, consumer)
			// Do not wait for the deletion: an unused consumer expires anyway.
			_ = s.conn.PublishRequest("$JS.API.CONSUMER.DELETE."+r.stream+"."+consumer.CachedInfo().Name, s.conn.NewInbox(), nil)
			if ended {
				return nil
			}
		case errors.Is(err, jetstream.ErrStreamNotFound) && r.caughtUp == nil && (r.stream == updates || r.stream == triage):
			return nil // a hub of an earlier release has neither
		case !r.current || s.conn.IsClosed():
			return err
		}
		if !fleet.Pause(ctx, retryPause) {
			return ctx.Err()
		}
	}
}

func (r *reader) config() jetstream.ConsumerConfig {
	config := jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute}
	if config.FilterSubjects = r.filters; len(r.filters) == 1 {
		config.FilterSubjects, config.FilterSubject = nil, r.filters[0]
	}
	if r.next > 0 {
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, r.next
	} else if !r.since.IsZero() {
		config.DeliverPolicy, config.OptStartTime = jetstream.DeliverByStartTimePolicy, &r.since
	}
	return config
}

// drain reports whether reading has ended. If not, the consumer has lost a message or its server.
func (r *reader) drain(ctx context.Context, consumer jetstream.Consumer) (ended bool) {
	messages, err := consumer.Messages(jetstream.PullMaxMessages(batch))
	if err != nil {
		return false
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	// A heartbeat that is replaced meanwhile moves to the end, so reading goes on
	// past the backlog; but not for ever, should they come as fast as they are read.
	backlog := consumer.CachedInfo().NumPending
	for taken, pending := uint64(0), backlog; ; {
		if !r.current && (pending == 0 || taken >= 2*backlog+batch) {
			if r.caughtUp == nil {
				return true
			}
			r.current = true
			r.caughtUp()
		}
		message, err := messages.Next(jetstream.NextMaxWait(stall))
		if errors.Is(err, nats.ErrTimeout) && r.current && idle(ctx, consumer, taken) {
			continue
		}
		if err != nil {
			return false
		}
		place, err := message.Metadata()
		if err != nil || place.Sequence.Consumer != taken+1 {
			return false
		}
		taken, pending, r.next = taken+1, place.NumPending, place.Sequence.Stream+1
		r.take(message)
	}
}

func idle(ctx context.Context, consumer jetstream.Consumer, taken uint64) bool {
	ctx, cancel := context.WithTimeout(ctx, stall)
	defer cancel()
	info, err := consumer.Info(ctx)
	return err == nil && info.NumPending == 0 && info.Delivered.Consumer == taken
}

// give passes a message's record to take. One that cannot be read must not hide all the others.
func give[T any](s *Store, message jetstream.Msg, take func(T)) {
	if record, err := decode[T](message.Subject(), message.Headers(), message.Data()); err != nil {
		s.warn(err.Error())
	} else {
		take(record)
	}
}

func list[T any](ctx context.Context, s *Store, stream, filter string) (records []T, err error) {
	err = s.read(ctx, &reader{stream: stream, filters: []string{filter}, take: func(message jetstream.Msg) {
		give(s, message, func(record T) { records = append(records, record) })
	}})
	return records, err
}

// Selection says which records to put in a view.
type Selection struct {
	// Vehicles brings members, heartbeats and models.
	Vehicles, Incidents, Scans bool
	// Since, unless zero, leaves out the incidents that arrived before.
	Since time.Time
	// Scan, unless 0, leaves out all other scans.
	Scan int
}

func (s *Store) readers(view *fleet.View, pick Selection) (readers []*reader) {
	add := func(wanted bool, stream string, filters ...string) {
		if wanted {
			readers = append(readers, &reader{stream: stream, filters: filters, take: func(message jetstream.Msg) { s.show(view, message) }})
		}
	}
	add(pick.Incidents, incidents)
	add(pick.Incidents, updates)
	for _, r := range readers {
		r.since = pick.Since
	}
	add(pick.Incidents, triage, "canwarden.review.>")
	add(pick.Vehicles, register, memberSubject("*"), modelSubject("*"))
	add(pick.Vehicles, heartbeats)
	add(pick.Scans && pick.Scan == 0, scans, "canwarden.scan.>")
	add(pick.Scans && pick.Scan != 0, scans, scanSubject(pick.Scan, ">"))
	return readers
}

func (s *Store) show(view *fleet.View, message jetstream.Msg) {
	subject := append(strings.Split(message.Subject(), "."), "", "")
	switch area, kind, step := subject[1], subject[2], subject[3]; {
	case area == "heartbeat":
		give(s, message, view.AddContact)
	case area == "incident", area == "update":
		give(s, message, view.AddReport)
	case area == "review":
		give(s, message, func(r fleet.Review) { view.AddReview(reviewed(message.Subject()), r) })
	case area == "clip":
		give(s, message, view.AddClip)
	case area == "register" && kind == "member":
		give(s, message, view.AddMember)
	case area == "register" && kind == "model":
		give(s, message, view.AddModel)
	case area == "scan" && step == "submitted":
		give(s, message, view.AddScan)
	case area == "scan" && step == "attempt":
		give(s, message, view.AddAttempt)
	case area == "scan" && step == "result":
		give(s, message, view.AddResult)
	}
}

// State adds up what is stored now.
func (s *Store) State(ctx context.Context, pick Selection) (fleet.State, error) {
	rule, _, err := get[fleet.CampaignRule](ctx, s, register, campaignsSubject)
	if err != nil {
		return fleet.State{}, fmt.Errorf("the rule for campaigns: %w", err)
	}
	view := fleet.NewView(rule, 0)
	for _, r := range s.readers(view, pick) {
		if err := s.read(ctx, r); err != nil {
			return fleet.State{}, err
		}
	}
	return view.State(time.Now()), nil
}

// Follow keeps a view up to date until ctx ends. It calls filled once the view has what was stored.
func (s *Store) Follow(ctx context.Context, view *fleet.View, pick Selection, filled func()) error {
	readers := s.readers(view, pick)
	group, ctx := errgroup.WithContext(ctx)
	var current atomic.Int32
	for _, r := range readers {
		r.caughtUp = func() {
			if int(current.Add(1)) == len(readers) {
				filled()
			}
		}
		group.Go(func() error { return s.read(ctx, r) })
	}
	return group.Wait()
}
