package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
)

// pollTime bounds a request for work, which is lost if the server restarts.
const pollTime = 3 * time.Second

// Queue hands out records that each must be dealt with, by any of those who take from it.
type Queue[T any] struct {
	store    *Store
	consumer jetstream.Consumer
	lease    time.Duration
}

// Claim is a record that is the taker's until Done or Release. If the taker dies, another gets it.
type Claim[T any] struct {
	Record T
	// Sequence and Stored give the record's place in its stream.
	Sequence uint64
	Stored   time.Time
	// Behind counts the records that wait after it.
	Behind int

	message jetstream.Msg
	letGo   context.CancelFunc
}

// Jobs returns the queue that all workers share.
func (s *Store) Jobs(ctx context.Context) (*Queue[fleet.Job], error) {
	var consumer jetstream.Consumer
	err := s.try(ctx, func(ctx context.Context) (err error) {
		consumer, err = s.js.Consumer(ctx, jobs, workers)
		return err
	})
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, ErrNoFleet
	}
	if err != nil {
		return nil, err
	}
	return &Queue[fleet.Job]{s, consumer, consumer.CachedInfo().Config.AckWait}, nil
}

// Reports returns the queue of the named output: every report since it was
// first asked for, in order and one at a time. It expires with the reports.
func (s *Store) Reports(ctx context.Context, output string, lease time.Duration) (*Queue[fleet.Report], error) {
	consumer, err := s.consumer(ctx, incidents, jetstream.ConsumerConfig{
		Durable: QueueName(output), Description: output, FilterSubject: "canwarden.incident.>",
		DeliverPolicy: jetstream.DeliverNewPolicy, AckWait: lease, MaxAckPending: 1, InactiveThreshold: s.retention,
	})
	return &Queue[fleet.Report]{s, consumer, lease}, err
}

// QueueName is the name of an output's consumer, and is fit for a file.
func QueueName(output string) string {
	digest := sha256.Sum256([]byte(output))
	return fmt.Sprintf("output-%x", digest[:8])
}

// Take waits for a record. It fails only when ctx or the connection has ended.
func (q *Queue[T]) Take(ctx context.Context) (*Claim[T], error) {
	for ctx.Err() == nil {
		polling, cancel := context.WithTimeout(ctx, pollTime)
		message, err := q.consumer.Next(jetstream.FetchContext(polling))
		cancel()
		switch {
		case err == nil:
			if claim := q.claim(message); claim != nil {
				return claim, nil
			}
		case q.store.conn.IsClosed():
			return nil, q.store.closed()
		case !errors.Is(err, nats.ErrTimeout):
			fleet.Pause(ctx, retryPause)
		}
	}
	return nil, ctx.Err()
}

func (q *Queue[T]) claim(message jetstream.Msg) *Claim[T] {
	record, err := decode[T](message.Subject(), message.Headers(), message.Data())
	place, lost := message.Metadata()
	if err = errors.Join(err, lost); err != nil {
		q.store.warn(err.Error())
		if _, newer := errors.AsType[fleet.NewerError](err); !newer { // or else a later release gets it after the lease
			_ = message.Term()
		}
		return nil
	}
	holding, letGo := context.WithCancel(context.Background())
	go func() {
		for fleet.Pause(holding, q.lease/4) {
			_ = message.InProgress()
		}
	}()
	return &Claim[T]{
		Record: record, Sequence: place.Sequence.Stream, Stored: place.Timestamp, Behind: int(place.NumPending), message: message, letGo: letGo,
	}
}

// Done takes the record off the queue. If that is lost on the way, the record comes again.
func (c *Claim[T]) Done() {
	c.letGo()
	_ = c.message.Ack()
}

// Release puts the record back, for after a delay.
func (c *Claim[T]) Release(delay time.Duration) {
	c.letGo()
	_ = c.message.NakWithDelay(delay)
}
