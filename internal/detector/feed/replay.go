package feed

import (
	"context"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// ReplayAll replays one drive after another, until ctx ends.
func (f *Feed) ReplayAll(ctx context.Context, drives []*trainset.Drive) error {
	for _, drive := range drives {
		if err := ctx.Err(); err != nil {
			return err
		}
		f.Replay(drive)
	}
	return nil
}

// Replay gives all data frames of a drive whose messages are numbered as in the catalogue.
func (f *Feed) Replay(drive *trainset.Drive) {
	f.jump(drive.Start)
	out := &f.frame
	out.Flags, out.Number = 0, -1
	cursors := make([]trainset.Cursor, len(drive.Tracks))
	for _, message := range drive.Order {
		m := &f.scene.Catalog.Messages[message]
		stamp, payload := cursors[message].Next(&drive.Tracks[message])
		out.Bus, out.Message, out.ID, out.Payload = m.Bus, int(message), m.ID, payload
		out.Number++
		f.deliver(stamp)
	}
}
