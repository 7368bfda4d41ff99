// Package recorder keeps live traffic on disk as candump logs, within a size
// limit: all of it in rotating logs, and the seconds around each alert in a
// clip of their own. A slow or full disk costs frames of the recording, and
// never holds up the caller.
package recorder

import (
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

// The folders inside [Options.Folder].
const (
	trafficFolder = "traffic"
	alertsFolder  = "alerts"
)

const (
	// LeastLimit leaves room for a few seconds before an alert.
	LeastLimit = 1_000_000
	// A chunk of lines goes to the disk when it has this size or age. A small
	// limit gets smaller chunks, so that it holds leastChunks.
	chunkBytes  = 64 << 10
	leastChunks = 64
	chunkAge    = int64(250 * time.Millisecond)
	// mostChunks is 20 s of a saturated bus, for an SD card that stalls.
	mostChunks = 128
	// closePatience is how long a disk that hangs may delay the end.
	closePatience = 5 * time.Second
)

// Options say what to record.
type Options struct {
	Folder string
	// Limit is the most bytes kept. With both, a quarter is for Alerts and the rest for Traffic.
	Limit           int64
	Traffic, Alerts bool
	// Warn and Saved may be nil, and are called from the recorder's goroutine.
	Warn func(text string)
	// Saved gets each alert, as it opened, once its clip is complete.
	Saved func(alert incident.Incident, path string)
	// Create, unless nil, makes the files.
	Create func(path string) (File, error)
}

// Status tells how recording goes.
type Status struct {
	// Dropped counts the frames that were meant for the disk and did not get there.
	Dropped int64
	// Problem is why nothing is being written, or empty.
	Problem string
}

// chunk is some whole lines, and the alerts that they raised.
type chunk struct {
	lines  []byte
	frames int64
	// now is the stream's time at the last line.
	first, now int64
	alerts     []incident.Incident
}

// Recorder takes frames from one goroutine at a time.
type Recorder struct {
	opts   Options
	chunks chan chunk
	done   chan struct{}
	next   chunk
	// sent is the time of the latest chunk, and gap tells that it was dropped.
	sent  int64
	gap   bool
	buses []string

	mutex  sync.Mutex
	status Status
}

// New starts a recorder. A folder that cannot be made is an error.
func New(opts Options) (*Recorder, error) {
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	r := &Recorder{opts: opts, chunks: make(chan chunk, mostChunks), done: make(chan struct{})}
	d, err := newDisk(r)
	if err != nil {
		return nil, fmt.Errorf("cannot record in %s: %w; name a folder that you may write to", opts.Folder, err)
	}
	go func() {
		defer close(r.done)
		for c := range r.chunks {
			d.take(c)
		}
		d.close()
	}()
	return r, nil
}

// Logs lists the traffic logs that a recorder left in a folder, the oldest first.
func Logs(folder string) []string {
	logs, _ := list(filepath.Join(folder, trafficFolder))
	paths := make([]string, len(logs))
	for i, l := range logs {
		paths[i] = l.path
	}
	return paths
}

// Add records a frame.
func (r *Recorder) Add(f *can.Frame) {
	if int64(len(r.next.lines)) >= min(chunkBytes, r.opts.Limit/leastChunks) {
		r.send()
	}
	if len(r.next.lines) == 0 {
		r.begin(f.Time)
	}
	if !slices.Contains(r.buses, f.Bus) && len(r.buses) < mostBuses {
		r.buses = append(r.buses, f.Bus)
	}
	r.next.lines, r.next.now = candump.Append(r.next.lines, f), f.Time
	r.next.frames++
}

// mostBuses is more than any vehicle has.
const mostBuses = 64

// begin starts a chunk. After a gap, it tells a later reader that frames are missing.
func (r *Recorder) begin(now int64) {
	r.next.first = now
	if r.gap {
		for _, name := range r.buses {
			mark := bus.LossMark(name, now)
			r.next.lines = candump.Append(r.next.lines, &mark)
		}
	}
}

// Advance tells the time, so that the last frames before a silence are written too.
func (r *Recorder) Advance(now int64) {
	r.next.now = now
	if now-r.sent >= chunkAge || now < r.sent {
		r.send()
	}
}

// Alert saves a clip of the frames before and after this moment.
func (r *Recorder) Alert(in incident.Incident) {
	if r.opts.Alerts && len(r.next.alerts) < mostChunks {
		r.next.alerts = append(r.next.alerts, in)
	}
}

func (r *Recorder) send() {
	c := r.next
	c.lines, r.sent = slices.Clone(c.lines), c.now
	r.next.lines, r.next.frames = r.next.lines[:0], 0
	select {
	case r.chunks <- c:
		r.next.alerts, r.gap = nil, r.gap && c.frames == 0
	default:
		r.gap = true
		r.report(c.frames, "the disk is too slow")
	}
}

// report counts dropped frames, and tells the operator when a problem begins or ends.
func (r *Recorder) report(dropped int64, problem string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	switch {
	case problem != "" && r.status.Problem == "":
		r.opts.Warn(fmt.Sprintf("cannot record in %s: %s; detection goes on", r.opts.Folder, problem))
	case problem == "" && r.status.Problem != "":
		r.opts.Warn(fmt.Sprintf("recording in %s again", r.opts.Folder))
	}
	r.status = Status{r.status.Dropped + dropped, problem}
}

// Status may be called from any goroutine.
func (r *Recorder) Status() Status {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.status
}

// Close writes what is left, and completes an open clip.
func (r *Recorder) Close() {
	timeout := time.After(closePatience)
	select {
	case r.chunks <- r.next:
		close(r.chunks)
	case <-timeout:
		return
	}
	select {
	case <-r.done:
	case <-timeout:
	}
}
