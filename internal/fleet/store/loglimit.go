package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/support/words"
)

// logBytes returns the most that the stream of logs may hold, or 0 for no limit. Logs leave a quarter of
// their disk to everything else. The limit is never below what is used, or JetStream would delete logs.
func (set Settings) logBytes(used int64) int64 {
	limit := set.LogLimit
	if set.FreeDisk != nil {
		share := max(1, (used+set.FreeDisk())/4*3)
		if limit == 0 || share < limit {
			limit = share
		}
	}
	if limit == 0 {
		return 0
	}
	return max(limit, used)
}

// setUpLogs comes before the other streams. JetStream takes a stream's limit as a
// reservation, and changes no stream while the reservations exceed its own limit.
func (s *Store) setUpLogs(ctx context.Context, set Settings) error {
	const cannotReserve = 10047
	kept, err := s.describe(ctx, logs)
	if err != nil {
		return err
	}
	used := int64(kept.State.Bytes)
	if set.LogLimit > 0 && used > set.LogLimit {
		s.warn("the submitted logs take more than --log-limit; they stay, and 'canwarden fleet forget' makes room")
	}
	wanted := set.logBytes(used)
	for limit := wanted; ; {
		err := s.setUpStream(ctx, set, logStream(limit))
		refusal, refused := errors.AsType[*jetstream.APIError](err)
		if !refused || refusal.ErrorCode != cannotReserve || limit == 0 {
			if err == nil && limit != wanted {
				s.warn("the NATS server cannot set aside as much as --log-limit; " + describeLogLimit(limit))
			}
			return err
		}
		if limit > used {
			limit = max(limit/2, used)
		} else {
			limit = 0
		}
	}
}

func describeLogLimit(limit int64) string {
	if limit == 0 {
		return "only the server's own limit bounds the logs"
	}
	return fmt.Sprintf("logs may take %s MB", words.Number(float64(limit)/1e6))
}

// RaiseLogLimit lets logs use the room that has come free on the disk since [Setup].
// It never lowers the limit, which would delete what is being uploaded at that moment.
func (s *Store) RaiseLogLimit(ctx context.Context, set Settings) error {
	stream, err := s.js.Stream(ctx, logs)
	if err != nil {
		return err
	}
	config := stream.CachedInfo().Config
	limit := set.logBytes(int64(stream.CachedInfo().State.Bytes))
	if limit <= config.MaxBytes+config.MaxBytes/8 {
		return nil // not worth a write
	}
	config.MaxBytes = limit
	_, err = s.js.UpdateStream(ctx, config)
	return err
}
