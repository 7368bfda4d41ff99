package store

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/canwarden/canwarden/internal/fleet"
)

func evidenceShelf(vehicle string) shelf    { return shelf{evidence, "canwarden.evidence." + vehicle} }
func clipSubject(vehicle, id string) string { return "canwarden.clip." + vehicle + "." + id }

// PutContact replaces a vehicle's heartbeat.
func (s *Store) PutContact(ctx context.Context, c fleet.Contact) error {
	return put(ctx, s, "canwarden.heartbeat."+c.Vehicle, c)
}

// PutReport keeps a stage of an incident, unless it has that already.
func (s *Store) PutReport(ctx context.Context, r fleet.Report) error {
	return putOnce(ctx, s, fmt.Sprintf("canwarden.incident.%s.%s.%s", r.Vehicle, r.ID, r.Stage()), r)
}

// PutClipPart keeps a part of a vehicle's evidence.
func (s *Store) PutClipPart(ctx context.Context, vehicle string, file fleet.Blob, index int, part []byte) error {
	return s.publishOnce(ctx, evidenceShelf(vehicle).subject(file, index), part)
}

// PutClip ties evidence to an incident.
func (s *Store) PutClip(ctx context.Context, c fleet.Clip) error {
	return putOnce(ctx, s, clipSubject(c.Vehicle, c.ID), c)
}

// Evidence writes the log around an incident. If it fails, what it wrote is of no use.
func (s *Store) Evidence(ctx context.Context, vehicle, id string, w io.Writer) error {
	if err := errors.Join(fleet.CheckName(vehicle), fleet.CheckName(id)); err != nil {
		return err
	}
	clip, _, err := get[fleet.Clip](ctx, s, incidents, clipSubject(vehicle, id))
	if errors.Is(err, errMissing) {
		return fmt.Errorf("the hub has no evidence for %s/%s; only alerts have any, and it arrives some seconds after they begin", vehicle, id)
	}
	if err != nil {
		return err
	}
	return s.download(ctx, evidenceShelf(vehicle), clip.File, w)
}
