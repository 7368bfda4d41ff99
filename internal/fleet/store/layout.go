package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
)

// The streams, and the subjects in them.
const (
	// canwarden.register.{member.NAME, revoked.KEY, model.NAME, log.MODEL.SHA256, scans, campaigns, page}
	register = "CANWARDEN_REGISTER"
	// canwarden.heartbeat.VEHICLE
	heartbeats = "CANWARDEN_HEARTBEATS"
	// canwarden.incident.VEHICLE.ID.STAGE and canwarden.clip.VEHICLE.ID
	incidents = "CANWARDEN_INCIDENTS"
	// canwarden.update.VEHICLE.ID
	updates = "CANWARDEN_UPDATES"
	// canwarden.review.VEHICLE.ID.RANDOM, canwarden.candidate.VEHICLE.ID and canwarden.session.SHA256
	triage = "CANWARDEN_TRIAGE"
	// canwarden.evidence.VEHICLE.SHA256.PART
	evidence = "CANWARDEN_EVIDENCE"
	// canwarden.model.SHA256.PART
	models = "CANWARDEN_MODELS"
	// canwarden.log.MODEL.SHA256.PART
	logs = "CANWARDEN_LOGS"
	// canwarden.job.SCAN.INDEX
	jobs = "CANWARDEN_JOBS"
	// canwarden.scan.SCAN.{submitted, attempt.INDEX, result.INDEX} and canwarden.found.SCAN.SHA256.PART
	scans = "CANWARDEN_SCANS"

	campaignsSubject = "canwarden.register.campaigns"
	// workers is the one consumer of jobs.
	workers = "workers"
	// formatKey is in the metadata of each stream and in the header of each message.
	formatKey = "Canwarden-Format"
)

// firstRetention holds until another is set.
const firstRetention = 90 * 24 * time.Hour

// Settings are the hub's choices about storage.
type Settings struct {
	// Replicas is 0 for three in a cluster, and else one.
	Replicas int
	// Retention is how long incidents, evidence and scans are kept, or 0 for as long as before.
	Retention time.Duration
	// LogLimit, unless 0, bounds the bytes of logs.
	LogLimit int64
	// FreeDisk, unless nil, returns the bytes that are free on the server's disk.
	FreeDisk func() int64
	// Lease is how long a job stays with a worker that gives no sign of life.
	Lease time.Duration
	// Campaigns is stored so that every command finds the same ones as the hub.
	Campaigns fleet.CampaignRule
	// LazyHeartbeats stores heartbeats without waiting for the disk. Only a recent server outside a cluster can.
	LazyHeartbeats bool
}

func logStream(limit int64) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: logs, Subjects: []string{"canwarden.log.>"}, MaxBytes: limit, Discard: jetstream.DiscardNew, AllowDirect: true}
}

// streams returns all but that of the logs.
func (set Settings) streams() []jetstream.StreamConfig {
	beats := jetstream.StreamConfig{Name: heartbeats, Subjects: []string{"canwarden.heartbeat.*"}, MaxMsgsPerSubject: 1}
	if set.LazyHeartbeats {
		beats.PersistMode = jetstream.AsyncPersistMode
	}
	// Direct reads may come from a replica that lags, which only parts of blobs can bear.
	return []jetstream.StreamConfig{
		beats,
		{Name: incidents, Subjects: []string{"canwarden.incident.>", "canwarden.clip.>"}, MaxAge: set.Retention},
		{Name: evidence, Subjects: []string{"canwarden.evidence.>"}, MaxAge: set.Retention, AllowDirect: true},
		{Name: models, Subjects: []string{"canwarden.model.>"}, AllowDirect: true},
		{Name: updates, Subjects: []string{"canwarden.update.>"}, MaxAge: set.Retention, MaxMsgsPerSubject: 1},
		{Name: triage, Subjects: []string{"canwarden.review.>", "canwarden.candidate.>", "canwarden.session.*"}, MaxAge: set.Retention, MaxMsgsPerSubject: 1},
		{Name: jobs, Subjects: []string{"canwarden.job.>"}, MaxAge: set.Retention, Retention: jetstream.WorkQueuePolicy},
		{Name: scans, Subjects: []string{"canwarden.scan.>", "canwarden.found.>"}, MaxAge: set.Retention, MaxMsgsPerSubject: 1},
		{Name: register, Subjects: []string{"canwarden.register.>"}, MaxMsgsPerSubject: 1},
	}
}

// Setup makes the streams, or brings them in line with the settings.
func Setup(ctx context.Context, conn *nats.Conn, set Settings, warn func(string)) (*Store, error) {
	s, err := newStore(conn, warn)
	if err != nil {
		return nil, err
	}
	if err := s.checkFormat(ctx); err != nil && !errors.Is(err, ErrNoFleet) {
		return nil, err
	}
	if set.Replicas == 0 {
		if set.Replicas = 1; conn.ConnectedClusterName() != "" {
			set.Replicas = 3
		}
	}
	kept, err := s.describe(ctx, incidents)
	if err != nil {
		return nil, err
	}
	// A start that forgets the flag must not cut a year's incidents down to the default.
	set.Retention = cmp.Or(set.Retention, kept.Config.MaxAge, firstRetention)
	s.retention = set.Retention
	if err := s.setUpLogs(ctx, set); err != nil {
		return nil, err
	}
	for _, config := range set.streams() {
		if err := s.setUpStream(ctx, set, config); err != nil {
			return nil, err
		}
	}
	if err := put(ctx, s, campaignsSubject, set.Campaigns); err != nil {
		return nil, err
	}
	// Attempts are counted in the scan, since a delivery can also be lost to a restart of the server.
	_, err = s.consumer(ctx, jobs, jetstream.ConsumerConfig{Durable: workers, AckWait: set.Lease, MaxAckPending: -1})
	return s, err
}

func (s *Store) setUpStream(ctx context.Context, set Settings, config jetstream.StreamConfig) error {
	config.Replicas, config.Metadata = set.Replicas, map[string]string{formatKey: strconv.Itoa(fleet.Format)}
	err := s.try(ctx, func(ctx context.Context) error {
		_, err := s.js.CreateOrUpdateStream(ctx, config)
		return err
	})
	if err != nil {
		return fmt.Errorf("cannot set up the stream %s with %d replicas: %w", config.Name, set.Replicas, err)
	}
	return nil
}

// describe returns zeros for a stream that is not there yet.
func (s *Store) describe(ctx context.Context, name string) (*jetstream.StreamInfo, error) {
	stream, err := s.stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return &jetstream.StreamInfo{}, nil
	} else if err != nil {
		return nil, err
	}
	return stream.CachedInfo(), nil
}

// Retention is how long a store from [Setup] keeps incidents, evidence and scans.
func (s *Store) Retention() time.Duration { return s.retention }

func (s *Store) consumer(ctx context.Context, stream string, config jetstream.ConsumerConfig) (consumer jetstream.Consumer, err error) {
	err = s.try(ctx, func(ctx context.Context) (err error) {
		consumer, err = s.js.CreateOrUpdateConsumer(ctx, stream, config)
		return err
	})
	return consumer, err
}

// WorkerSubjects lists all that a worker must be allowed to publish on.
func WorkerSubjects() []string {
	return []string{
		"canwarden.scan.*.attempt.*", "canwarden.scan.*.result.*", "canwarden.found.>",
		"$JS.API.STREAM.INFO.*", "$JS.API.STREAM.MSG.GET." + scans, "$JS.API.DIRECT.GET." + models + ".>", "$JS.API.DIRECT.GET." + logs + ".>",
		"$JS.API.CONSUMER.INFO." + jobs + "." + workers, "$JS.API.CONSUMER.MSG.NEXT." + jobs + "." + workers,
		"$JS.ACK." + jobs + "." + workers + ".>", "$JS.ACK.*.*." + jobs + "." + workers + ".>",
	}
}
