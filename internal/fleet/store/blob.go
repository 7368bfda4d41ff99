package store

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/canwarden/canwarden/internal/fleet"
)

// partsInFlight hide the round trips of an upload.
const partsInFlight = 4

// blobPlace is where the parts of some blobs are kept.
type blobPlace struct{ stream, prefix string }

func (place blobPlace) subject(blob fleet.Blob, index int) string {
	return fmt.Sprintf("%s.%s.%d", place.prefix, blob.SHA256, index)
}

var errChanged = errors.New("it changed while it was being uploaded")

// upload stores what r holds, which an earlier reading found to be blob.
func (s *Store) upload(ctx context.Context, place blobPlace, blob fleet.Blob, r io.Reader, partSize int) error {
	group, sending := errgroup.WithContext(ctx)
	group.SetLimit(partsInFlight)
	sent, err := fleet.Split(io.LimitReader(r, blob.Size), partSize, func(index int, part []byte) error {
		group.Go(func() error { return s.publishOnce(sending, place.subject(blob, index), part) })
		return sending.Err()
	})
	if failed := group.Wait(); errors.Is(failed, ErrFull) {
		return errors.Join(failed, s.discard(ctx, place, blob))
	} else if failed != nil {
		return failed
	}
	if err == nil && sent != blob {
		return errors.Join(errChanged, s.discard(ctx, place, blob))
	}
	return err
}

func (s *Store) discard(ctx context.Context, place blobPlace, blob fleet.Blob) error {
	return s.purge(ctx, place.stream, place.prefix+"."+blob.SHA256+".*")
}

func (s *Store) part(ctx context.Context, place blobPlace, blob fleet.Blob, index int) ([]byte, error) {
	// A replica that lags gets two seconds to catch up.
	for patience := 10; ; patience-- {
		message, err := s.last(ctx, place.stream, place.subject(blob, index))
		switch {
		case err == nil:
			return message.Data, nil
		case !errors.Is(err, errMissing):
			return nil, err
		case patience == 0:
			return nil, fmt.Errorf("%w (part %d is missing)", fleet.ErrDamaged, index)
		}
		fleet.Pause(ctx, retryPause)
	}
}

func (s *Store) download(ctx context.Context, place blobPlace, blob fleet.Blob, w io.Writer) error {
	return blob.Join(w, func(index int) ([]byte, error) { return s.part(ctx, place, blob, index) })
}
