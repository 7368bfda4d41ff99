package hub

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/output"
)

const (
	cursorFolder = "outputs"
	// forwardLease is how long an output stands still after a hub was killed.
	forwardLease             = 5 * time.Second
	firstPause, longestPause = 250 * time.Millisecond, 30 * time.Second
)

// Outputs are the receivers of a hub's incidents.
type Outputs []Output

// Output is one receiver. Its name keeps its place in the stream across restarts.
type Output struct {
	Name   string
	Writer output.Writer
}

// Add takes another, and makes its name unique.
func (o *Outputs) Add(name string, w output.Writer) {
	unique := name
	for n := 2; slices.ContainsFunc(*o, func(other Output) bool { return other.Name == unique }); n++ {
		unique = fmt.Sprintf("%s (%d)", name, n)
	}
	*o = append(*o, Output{Name: unique, Writer: w})
}

// forwarder feeds one output from the store, so the output can be down for as
// long as incidents are kept, and holds up no other.
type forwarder struct {
	out   Output
	queue *store.Queue[fleet.Report]
	warn  func(string)
	// cursor has the place of the last record written. A server that is killed
	// forgets its latest acknowledgements, and sends those records again.
	cursor *os.File

	mutex  sync.Mutex
	status output.Status
}

type place struct {
	Sequence uint64
	Stored   int64
}

func newForwarder(ctx context.Context, s *store.Store, out Output, opts Options) (_ *forwarder, err error) {
	f := &forwarder{out: out, warn: opts.Warn, status: output.Status{Name: out.Name}}
	if f.queue, err = s.Reports(ctx, out.Name, forwardLease); err != nil {
		return nil, err
	}
	f.cursor, err = os.OpenFile(filepath.Join(opts.Folder, cursorFolder, store.QueueName(out.Name)), os.O_CREATE|os.O_RDWR, 0o600)
	return f, err
}

func (f *forwarder) run(ctx context.Context) {
	defer f.cursor.Close()
	if closer, ok := f.out.Writer.(io.Closer); ok {
		defer closer.Close()
	}
	var written place
	_ = binary.Read(f.cursor, binary.BigEndian, &written) // without it, a record may be repeated
	for {
		claim, err := f.queue.Take(ctx)
		if err != nil {
			return
		}
		// The time tells a repetition from a stream that was restored from a backup.
		if at := (place{claim.Sequence, claim.Stored.UnixNano()}); at.Sequence > written.Sequence || at.Stored > written.Stored {
			if !f.deliver(ctx, claim) {
				claim.Release(0)
				return
			}
			written = at
			_ = binary.Write(io.NewOffsetWriter(f.cursor, 0), binary.BigEndian, written)
		}
		claim.Done()
	}
}

// deliver reports whether the record is done with, which it is unless ctx ends.
func (f *forwarder) deliver(ctx context.Context, claim *store.Claim[fleet.Report]) bool {
	in := claim.Record.Incident
	in.UID, in.Source = claim.Record.UID().String(), claim.Record.Vehicle+":"+in.Source
	for pause := firstPause; !f.settle(f.out.Writer.Write(in), claim.Behind); pause = min(2*pause, longestPause) {
		if !fleet.Pause(ctx, pause) {
			return false
		}
	}
	return true
}

func (f *forwarder) settle(err error, behind int) (done bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	s := &f.status
	switch s.Waiting = behind; {
	case err == nil:
		if s.Problem != "" {
			f.warn(s.Name + " works again")
		}
		s.Delivered, s.Problem = s.Delivered+1, ""
		return true
	case s.Problem == "":
		f.warn(fmt.Sprintf("%s: %v", s.Name, err))
	}
	if s.Problem = err.Error(); errors.Is(err, output.ErrRefused) {
		s.Dropped++
		return true
	}
	s.Waiting++
	return false
}

func (h *Hub) outputStatuses() []output.Status {
	statuses := make([]output.Status, len(h.forwarders))
	for i, f := range h.forwarders {
		f.mutex.Lock()
		statuses[i] = f.status
		f.mutex.Unlock()
	}
	return statuses
}
