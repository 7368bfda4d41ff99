package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// chunkSize is that of NATS's own tools.
	chunkSize = 128 << 10
	// chunkTime bounds the wait for the next chunk. The server may first have to walk a whole stream.
	chunkTime = 2 * time.Minute
)

// Streams names all streams, in the order in which to take snapshots of a running hub.
// A stream comes before those that its records point into, so that no record lacks its target.
func Streams() []string {
	return []string{triage, jobs, scans, updates, incidents, heartbeats, register, models, evidence, logs}
}

// SnapshotHead is what JetStream says of a stream, and wants back to restore it.
type SnapshotHead struct {
	Config json.RawMessage `json:"config"`
	State  json.RawMessage `json:"state"`
}

// streamReply is JetStream's answer to a snapshot, to a restore, and to each chunk of a restore.
type streamReply struct {
	SnapshotHead
	Error          *jetstream.APIError `json:"error"`
	DeliverSubject string              `json:"deliver_subject"`
}

func ask(ctx context.Context, conn *nats.Conn, subject string, request []byte) (reply streamReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, chunkTime)
	defer cancel()
	message, err := conn.RequestWithContext(ctx, subject, request)
	if err != nil || len(message.Data) == 0 {
		return reply, err
	}
	if err := json.Unmarshal(message.Data, &reply); err != nil {
		return reply, fmt.Errorf("the NATS server answers %.200q", message.Data)
	}
	if reply.Error != nil {
		return reply, reply.Error
	}
	return reply, nil
}

// Snapshot writes a stream as it is at this moment, with its consumers, in JetStream's own format.
func (s *Store) Snapshot(ctx context.Context, stream string, w io.Writer) (SnapshotHead, error) {
	inbox := s.conn.NewInbox()
	chunks, err := s.conn.SubscribeSync(inbox)
	if err != nil {
		return SnapshotHead{}, err
	}
	defer chunks.Unsubscribe() //nolint:errcheck // it ends with the connection anyway
	request := fmt.Appendf(nil, `{"deliver_subject":%q,"chunk_size":%d}`, inbox, chunkSize)
	reply, err := ask(ctx, s.conn, "$JS.API.STREAM.SNAPSHOT."+stream, request)
	for more := true; more && err == nil; {
		more, err = copyChunk(ctx, chunks, w)
	}
	return reply.SnapshotHead, err
}

func copyChunk(ctx context.Context, chunks *nats.Subscription, w io.Writer) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, chunkTime)
	defer cancel()
	chunk, err := chunks.NextMsgWithContext(ctx)
	if err != nil {
		return false, err
	}
	if len(chunk.Data) == 0 {
		if status := chunk.Header.Get("Status"); status != "" && status != "204" {
			return false, fmt.Errorf("the NATS server broke off: %s %s", status, chunk.Header.Get("Description"))
		}
		return false, nil
	}
	if _, err := w.Write(chunk.Data); err != nil {
		return false, err
	}
	if chunk.Reply != "" {
		err = chunk.Respond(nil)
	}
	return true, err
}

// Restore makes streams from their snapshots, which open returns, on a server that has no fleet. If it fails, it leaves none.
func Restore(ctx context.Context, conn *nats.Conn, heads map[string]SnapshotHead, open func(stream string) (io.ReadCloser, error), warn func(string)) error {
	s, err := newStore(conn, warn)
	if err != nil {
		return err
	}
	for _, stream := range Streams() {
		if _, err := s.stream(ctx, stream); err == nil {
			return errors.New("the hub already has data, which a restore never replaces; restore into an empty --state folder or server")
		} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
	}
	for stream, head := range heads {
		snapshot, err := open(stream)
		if err == nil {
			err = errors.Join(s.restore(ctx, stream, head, snapshot), snapshot.Close())
		}
		if err != nil {
			for made := range heads {
				_ = s.js.DeleteStream(context.WithoutCancel(ctx), made) // most are not there yet
			}
			return fmt.Errorf("the stream %s: %w", stream, err)
		}
	}
	return nil
}

func (s *Store) restore(ctx context.Context, stream string, head SnapshotHead, snapshot io.Reader) error {
	request, err := json.Marshal(head)
	if err != nil {
		return err
	}
	var reply streamReply
	// The attempt's own limit is too short: a request that is given up on would still make the stream.
	if err := s.try(ctx, func(context.Context) (err error) {
		reply, err = ask(ctx, s.conn, "$JS.API.STREAM.RESTORE."+stream, request)
		return err
	}); err != nil {
		return err
	}
	// The empty chunk at the end tells the server that the snapshot is whole.
	chunk := make([]byte, chunkSize)
	for {
		n, err := snapshot.Read(chunk)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if n == 0 && err == nil {
			continue
		}
		if _, err := ask(ctx, s.conn, reply.DeliverSubject, chunk[:n]); err != nil || n == 0 {
			return err
		}
	}
}
