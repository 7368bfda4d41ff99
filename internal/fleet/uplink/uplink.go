// Package uplink ties a vehicle to its hub. Incidents and their evidence go to
// a spool on disk first, and from there whenever the link allows. Heartbeats
// tell the hub how the vehicle is, and their answers which model it should use.
// Updates tell how open incidents grow. Detection never waits for any of it.
package uplink

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/folderlock"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/version"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// LeastLimit leaves room for a clip.
	LeastLimit = 1_000_000
	// flushTime is for emptying the spool at the end, and signOffTime for saying
	// so. Together they are within the patience that outputs get.
	flushTime, signOffTime = 3 * time.Second, time.Second
	// A problem is told once it has lasted this long. Each start and each new model bring one that soon passes.
	lastingProblem = 3 * time.Second
	// Whatever a hub asks for, heartbeats come within these bounds.
	shortestInterval, longestInterval = 50 * time.Millisecond, 24 * time.Hour
)

// Options set up an uplink.
type Options struct {
	// Hub has a vehicle's credentials.
	Hub access.Target
	// Folder holds the spool, of Limit bytes at most, and the hub's model.
	Folder string
	Limit  int64
	Guard  *watch.Guard
	// Say and Warn must not block. Any goroutine may call them.
	Say, Warn func(text string)
}

// Uplink is an [output.Writer] whose incidents reach the hub.
type Uplink struct {
	opts      Options
	run       string
	encoder   *output.Encoder
	spool     *spool
	link      *link
	modelSync *modelSync
	dropped   atomic.Int64
	// clip is the path of the latest that was spooled, which several alerts may share.
	clip     string
	clipFile fleet.Blob
	// troubled is since when the guard has had problems, or zero.
	troubled time.Time

	release func()
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start returns an uplink that runs until Close. The hub need not be within reach.
func Start(opts Options) (_ *Uplink, err error) {
	u := &Uplink{
		opts: opts, run: strings.ToLower(rand.Text()[:10]), encoder: output.JSON.Encoder(output.Options{}),
		link: &link{target: opts.Hub, say: opts.Say, warn: opts.Warn},
	}
	if u.release, err = folderlock.Take(opts.Folder); errors.Is(err, folderlock.ErrHeld) {
		return nil, fmt.Errorf("another canwarden is using the spool %s; give one process all buses of a vehicle, or enrol each under its own name", opts.Folder)
	} else if err != nil {
		return nil, fmt.Errorf("cannot keep a spool: %w; name a folder that you may write to with --spool", err)
	}
	if u.spool, err = openSpool(opts.Folder, opts.Limit); err == nil {
		err = u.link.dial()
	}
	if err != nil {
		u.release()
		return nil, err
	}
	u.modelSync = newModelSync(opts, u.link)
	ctx, stop := context.WithCancel(context.Background())
	u.stop = stop
	u.running.Go(func() { u.send(ctx) })
	u.running.Go(func() { u.beat(ctx) })
	u.running.Go(func() { u.update(ctx) })
	u.running.Go(func() { u.modelSync.fetch(ctx) })
	u.running.Go(func() { u.modelSync.checkFit(ctx) })
	return u, nil
}

// id is unique among the vehicle's incidents, although their numbers begin anew in each run.
func (u *Uplink) id(number int) string { return fmt.Sprintf("%s-%d", u.run, number) }

func (u *Uplink) incidentRequest(op fleet.Op, number int, line []byte) fleet.Request {
	used, _ := u.modelSync.status()
	return fleet.Request{Op: op, ID: u.id(number), Model: used.Model, Version: used.Version, Payload: line}
}

// Write returns once the incident is on the disk.
func (u *Uplink) Write(in incident.Incident) error {
	line, err := u.encoder.Encode(in)
	if err != nil {
		return fmt.Errorf("%w: %w", output.ErrRefused, err)
	}
	share := notices
	if in.Severity == detector.Alert {
		share = alerts
	}
	if err = u.spool.add(share, u.incidentRequest(fleet.PutIncident, in.Number, line)); errors.Is(err, errFull) {
		u.dropped.Add(1)
		return fmt.Errorf("%w: %w of %ss", output.ErrRefused, err, share)
	}
	return err
}

// Clip spools the log of the seconds around an alert. One goroutine at a time may call it.
func (u *Uplink) Clip(alert incident.Incident, path string) {
	if err := u.spoolClip(alert, path); err != nil {
		u.dropped.Add(1)
		u.opts.Warn(fmt.Sprintf("the hub will not get the evidence for #%d: %v", alert.Number, err))
	}
}

func (u *Uplink) spoolClip(alert incident.Incident, path string) error {
	var requests []fleet.Request
	blob := u.clipFile
	if path != u.clip {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if info, err := file.Stat(); err == nil && info.Size() > fleet.MaxClip {
			return fmt.Errorf("%s is larger than %d MB", path, fleet.MaxClip>>20)
		}
		if blob, err = fleet.Split(file, fleet.ClipPart, func(index int, part []byte) error {
			requests = append(requests, fleet.Request{Op: fleet.PutClipPart, Part: index, Payload: part})
			return nil
		}); err != nil {
			return err
		}
	}
	requests = append(requests, fleet.Request{Op: fleet.PutClip, ID: u.id(alert.Number)})
	for i := range requests {
		requests[i].File = blob
	}
	if err := u.spool.add(evidence, requests...); err != nil {
		return err
	}
	u.clip, u.clipFile = path, blob
	return nil
}

func (u *Uplink) send(ctx context.Context) {
	for ctx.Err() == nil {
		if e, waiting := u.spool.first(); waiting {
			u.deliver(ctx, e)
			continue
		}
		select {
		case <-u.spool.filled:
		case <-ctx.Done():
		}
	}
}

// deliver deals with the first record of the spool, unless ctx ends or another record overtakes it.
func (u *Uplink) deliver(ctx context.Context, e entry) {
	request, err := u.spool.read(e)
	if mayYetBeRead(err) {
		if u.spool.setAside(e) {
			u.opts.Warn(fmt.Sprintf("%s stays in the spool, like any other that cannot be read now: %v", u.spool.path(e), err))
		}
		return
	}
	if err == nil {
		_, err = u.link.askUntilAnswered(ctx, func() (fleet.Request, bool) {
			request.Age = time.Since(e.queued)
			first, _ := u.spool.first()
			return request, first == e
		})
	}
	if errors.Is(err, errOvertaken) || err != nil && ctx.Err() != nil {
		return
	}
	if err != nil {
		u.dropped.Add(1)
		u.opts.Warn(fmt.Sprintf("dropping %s: %v", u.spool.path(e), err))
	}
	u.spool.remove(e)
}

// mayYetBeRead reports whether an upgrade or a mended permission could make the record readable.
// If not, it is damaged or gone.
func mayYetBeRead(err error) bool {
	_, newer := errors.AsType[fleet.NewerError](err)
	_, unopened := errors.AsType[*fs.PathError](err)
	return newer || unopened && !errors.Is(err, fs.ErrNotExist)
}

func (u *Uplink) beat(ctx context.Context) {
	for {
		answer, err := u.link.askUntilAnswered(ctx, func() (fleet.Request, bool) { return u.heartbeat(false), true })
		interval := longestPause
		if err == nil {
			interval = max(shortestInterval, min(answer.Interval, longestInterval))
			u.modelSync.offer(answer.Release)
		}
		if age := time.Since(u.troubled); age < lastingProblem {
			interval = min(interval, lastingProblem-age)
		}
		_, changed := u.link.state()
		select {
		case <-time.After(interval):
		case <-changed:
		case <-u.modelSync.news:
		case <-ctx.Done():
			return
		}
	}
}

func (u *Uplink) heartbeat(last bool) fleet.Request {
	snapshot := u.opts.Guard.Snapshot()
	used, refused := u.modelSync.status()
	beat := fleet.Heartbeat{
		Run: u.run, Canwarden: version.String(), Model: used.Model, Version: used.Version, Refused: refused,
		Spooled: u.spool.len(), Dropped: int(u.dropped.Load()), SignedOff: last,
	}
	switch problems := snapshot.Problems(); {
	case last || len(problems) == 0:
		u.troubled = time.Time{}
	case u.troubled.IsZero():
		u.troubled = time.Now()
	case time.Since(u.troubled) >= lastingProblem:
		beat.Problems = problems
	}
	if unreadable := u.spool.unreadableCount(); unreadable > 0 {
		beat.Problems = append(beat.Problems, fmt.Sprintf("cannot read %s in its spool", words.Count(unreadable, "record")))
	}
	for _, bus := range snapshot.Buses {
		beat.Frames += bus.Frames
		beat.Driving = beat.Driving || bus.State == watch.Active
	}
	return fleet.Request{Op: fleet.PutHeartbeat, Heartbeat: beat}
}

// Close sends what it can in a few seconds. The rest stays in the spool for the next start.
func (u *Uplink) Close() error {
	for began := time.Now(); u.spool.len() > 0 && !u.link.troubled() && time.Since(began) < flushTime; {
		time.Sleep(10 * time.Millisecond)
	}
	u.stop()
	u.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), signOffTime)
	defer cancel()
	_, _ = u.link.ask(ctx, u.heartbeat(true)) // or else the vehicle merely falls quiet
	if left := u.spool.len(); left > 0 {
		u.opts.Say(fmt.Sprintf("%s for the hub will wait in %s until the next start", words.Count(left, "record"), u.opts.Folder))
	}
	u.release()
	go u.link.conn.Close() // it waits for a handshake that is under way
	return nil
}
