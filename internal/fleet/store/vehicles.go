package store

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/canwarden/canwarden/internal/fleet"
)

func evidencePlace(vehicle string) blobPlace {
	return blobPlace{evidence, "canwarden.evidence." + vehicle}
}
func contactSubject(vehicle string) string { return "canwarden.heartbeat." + vehicle }
func clipSubject(uid fleet.UID) string     { return "canwarden.clip." + uid.Vehicle + "." + uid.ID }
func updateSubject(uid fleet.UID) string   { return "canwarden.update." + uid.Vehicle + "." + uid.ID }

func reportSubject(uid fleet.UID, stage string) string {
	return fmt.Sprintf("canwarden.incident.%s.%s.%s", uid.Vehicle, uid.ID, stage)
}

// PutContact replaces a vehicle's heartbeat.
func (s *Store) PutContact(ctx context.Context, c fleet.Contact) error {
	return put(ctx, s, contactSubject(c.Vehicle), c)
}

// PutReport keeps a stage of an incident, unless it has that already.
func (s *Store) PutReport(ctx context.Context, r fleet.Report) error {
	return putOnce(ctx, s, reportSubject(r.UID(), r.Stage()), r)
}

// PutUpdate replaces the latest news of an open incident. Outputs do not get it.
func (s *Store) PutUpdate(ctx context.Context, r fleet.Report) error {
	return put(ctx, s, updateSubject(r.UID()), r)
}

// PutClipPart keeps a part of a vehicle's evidence.
func (s *Store) PutClipPart(ctx context.Context, vehicle string, file fleet.Blob, index int, part []byte) error {
	return s.publishOnce(ctx, evidencePlace(vehicle).subject(file, index), part)
}

// PutClip ties evidence to an incident.
func (s *Store) PutClip(ctx context.Context, c fleet.Clip) error {
	return putOnce(ctx, s, clipSubject(fleet.UID{Vehicle: c.Vehicle, ID: c.ID}), c)
}

// Evidence writes the log around an incident. If it fails, what it wrote is of no use.
func (s *Store) Evidence(ctx context.Context, uid fleet.UID, w io.Writer) error {
	clip, _, err := get[fleet.Clip](ctx, s, incidents, clipSubject(uid))
	if errors.Is(err, errMissing) {
		return fmt.Errorf("the hub has no evidence for %s; only alerts have any, and it arrives some seconds after they begin", uid)
	}
	if err != nil {
		return err
	}
	return s.download(ctx, evidencePlace(uid.Vehicle), clip.File, w)
}
