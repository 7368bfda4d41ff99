// Package backup writes the data of a running hub to one file, and reads it back.
//
// The file is a zip archive. It holds backup.json, the hub's keys if they were
// at hand, and JetStream's own snapshot of each stream.
package backup

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const (
	manifestFile = "backup.json"
	// maxSmallFile bounds the manifest and the keys.
	maxSmallFile = 16 << 20
)

type manifest struct {
	Format  int                           `json:"format"`
	Taken   time.Time                     `json:"taken"`
	Streams map[string]store.SnapshotHead `json:"streams"`
}

// Save writes a backup that only its owner can read. keys is the content of keys.json, or nil.
func Save(ctx context.Context, path string, s *store.Store, keys []byte) error {
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := access.MakePrivate(file.File); err != nil {
		return err
	}
	if err := write(ctx, zip.NewWriter(file), s, keys); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return file.Commit()
}

func write(ctx context.Context, archive *zip.Writer, s *store.Store, keys []byte) error {
	m := manifest{Format: fleet.Format, Taken: time.Now().UTC(), Streams: map[string]store.SnapshotHead{}}
	create := func(name string) (io.Writer, error) { // snapshots come compressed
		return archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store, Modified: m.Taken})
	}
	add := func(name string, data []byte) error {
		w, err := create(name)
		if err == nil {
			_, err = w.Write(data)
		}
		return err
	}
	for _, stream := range store.Streams() {
		w, err := create(stream)
		if err != nil {
			return err
		}
		head, err := s.Snapshot(ctx, stream, w)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			continue // a hub of an earlier release has fewer
		}
		if err != nil {
			return fmt.Errorf("the stream %s: %w", stream, err)
		}
		m.Streams[stream] = head
	}
	if keys != nil {
		if err := add(access.KeysFile, keys); err != nil {
			return err
		}
	}
	data, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return errors.Join(add(manifestFile, data), archive.Close())
}

// Backup is an open file of [Save].
type Backup struct {
	path     string
	archive  *zip.ReadCloser
	manifest manifest
}

// Open reads a backup through, so that damage is found before anything is restored.
func Open(path string) (*Backup, error) {
	archive, err := zip.OpenReader(path)
	if errors.Is(err, zip.ErrFormat) {
		return nil, fmt.Errorf("%s: this is no backup, or it is cut short; 'canwarden fleet backup' makes one", path)
	} else if err != nil {
		return nil, err
	}
	b := &Backup{path: path, archive: archive}
	if err := b.check(); err != nil {
		b.Close()
		return nil, fmt.Errorf("%s: cannot use this backup: %w", path, err)
	}
	return b, nil
}

func (b *Backup) check() error {
	data, err := b.readSmall(manifestFile)
	if err != nil {
		return err
	}
	if err := fleet.Unmarshal(data, &b.manifest); err != nil {
		return fmt.Errorf("%s: %w", manifestFile, err)
	}
	for stream := range b.manifest.Streams {
		if !slices.Contains(store.Streams(), stream) {
			return fmt.Errorf("it has the unknown stream %.80q; upgrade canwarden", stream)
		}
		if err := b.read(stream, func(r io.Reader) error {
			_, err := io.Copy(io.Discard, r) // which checks its CRC
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (b *Backup) read(name string, take func(io.Reader) error) error {
	file, err := b.archive.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := take(file); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (b *Backup) readSmall(name string) (data []byte, err error) {
	err = b.read(name, func(r io.Reader) error {
		data, err = io.ReadAll(io.LimitReader(r, maxSmallFile))
		return err
	})
	return data, err
}

// Close lets go of the file.
func (b *Backup) Close() { _ = b.archive.Close() }

// Taken is when the backup began.
func (b *Backup) Taken() time.Time { return b.manifest.Taken }

// RestoreKeys puts the backup's keys in a hub's folder. It never replaces others.
func (b *Backup) RestoreKeys(folder string) error {
	path := filepath.Join(folder, access.KeysFile)
	present, absent := os.ReadFile(path)
	keys, err := b.readSmall(access.KeysFile)
	switch {
	case errors.Is(err, fs.ErrNotExist) && absent != nil:
		return fmt.Errorf("%s was made away from the hub's machine, so it lacks the keys; first copy the hub's %s to %s", b.path, access.KeysFile, folder)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("%s: %w", b.path, err)
	case errors.Is(absent, fs.ErrNotExist):
		return access.WriteSecret(path, keys)
	case absent == nil && !slices.Equal(present, keys):
		return fmt.Errorf("%s holds another fleet; restore into an empty --state folder", folder)
	}
	return absent
}

// RestoreStreams makes the streams on a server that has none of them. If it fails, it leaves none.
func (b *Backup) RestoreStreams(ctx context.Context, conn *nats.Conn, warn func(string)) error {
	open := func(stream string) (io.ReadCloser, error) { return b.archive.Open(stream) }
	if err := store.Restore(ctx, conn, b.manifest.Streams, open, warn); err != nil {
		return fmt.Errorf("cannot restore %s: %w", b.path, err)
	}
	return nil
}
