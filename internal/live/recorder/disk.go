package recorder

import (
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// Before is what a clip has ahead of its alert. Detectors need a few seconds
	// to settle, and a slow drift some more to show.
	Before = 15 * time.Second
	// After is what it has behind the last alert that shares it.
	After = 5 * time.Second
	// mostHistory holds all of Before on a saturated classic bus.
	mostHistory = 7 << 20
	// mostClip keeps a clip small enough to send over a mobile link.
	mostClip = 16 << 20
	// The limit is spread over at least this many traffic logs, none above mostLog.
	leastLogs = 8
	mostLog   = 64 << 20
	// syncInterval is the most traffic that a power cut takes, and spares the SD card.
	syncInterval = int64(5 * time.Second)
	// retryInterval is the pause after a failed write.
	retryInterval = int64(5 * time.Second)
)

// disk is the recorder's side that may block.
type disk struct {
	*Recorder
	// traffic and clips are nil if not asked for.
	traffic, clips *series
	// synced and failed are the times of the latest sync and failure of traffic.
	synced, failed int64
	failing        bool

	history      []chunk
	historyBytes int64
	// sharing are the alerts of the open clip, the latest of which came at alerted.
	sharing []incident.Incident
	alerted int64
}

func newDisk(r *Recorder) (d *disk, err error) {
	d = &disk{Recorder: r}
	create, forAlerts := r.opts.Create, r.opts.Limit
	if create == nil {
		create = createFile
	}
	if r.opts.Traffic {
		forAlerts = 0
		if r.opts.Alerts {
			forAlerts = r.opts.Limit / 4
		}
		d.traffic, err = openSeries(filepath.Join(r.opts.Folder, trafficFolder), r.opts.Limit-forAlerts, create)
	}
	if r.opts.Alerts && err == nil {
		d.clips, err = openSeries(filepath.Join(r.opts.Folder, alertsFolder), forAlerts, create)
	}
	return d, cause(err)
}

// apart reports whether two times differ by a span, whichever way the clock went.
func apart(a, b, span int64) bool { return max(a-b, b-a) >= span }

func (d *disk) take(c chunk) {
	if d.traffic != nil {
		d.keep(c)
	}
	if d.clips != nil {
		d.remember(c)
		if err := d.clip(c); err != nil {
			d.sharing = nil
			d.fail(0, err)
		}
	}
}

func (d *disk) keep(c chunk) {
	s := d.traffic
	if d.failing && !apart(c.now, d.failed, retryInterval) {
		d.report(c.frames, d.Status().Problem)
		return
	}
	var err error
	if s.file != nil && s.current().size+int64(len(c.lines)) > min(s.limit/leastLogs, mostLog) {
		err = s.end()
	}
	if err == nil && s.file == nil && c.frames > 0 {
		err = s.begin(c.first, "")
	}
	if err == nil && c.frames > 0 {
		err = s.write(c.lines)
	}
	if err == nil && s.file != nil && apart(c.now, d.synced, syncInterval) {
		d.synced, err = c.now, s.file.Sync()
	}
	if err != nil {
		d.failing, d.failed = true, c.now
		d.fail(c.frames, err)
	} else if c.frames > 0 {
		d.failing = false
		d.recovered()
	}
}

// recovered ends a problem, unless the queue is still about to overflow.
func (d *disk) recovered() {
	if !d.failing && len(d.chunks) < mostChunks/2 {
		d.report(0, "")
	}
}

// fail reports an error. On a full disk the oldest traffic makes way for the new.
func (d *disk) fail(dropped int64, err error) {
	if errors.Is(err, syscall.ENOSPC) && d.traffic != nil {
		d.traffic.dropOldest()
	}
	d.report(dropped, cause(err).Error())
}

func cause(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}

func (d *disk) remember(c chunk) {
	if c.frames > 0 {
		d.history, d.historyBytes = append(d.history, c), d.historyBytes+int64(len(c.lines))
	}
	old := 0
	for old < len(d.history) && (d.historyBytes > min(d.clips.limit/4, mostHistory) || apart(c.now, d.history[old].now, int64(Before))) {
		d.historyBytes -= int64(len(d.history[old].lines))
		old++
	}
	d.history = slices.Delete(d.history, 0, old)
}

// clip adds a chunk to the open clip, or opens one for the chunk's alerts.
func (d *disk) clip(c chunk) error {
	s := d.clips
	var err error
	if s.file != nil && (apart(c.now, d.alerted, int64(After)) || s.current().size+int64(len(c.lines)) > min(s.limit/2, mostClip)) {
		err = d.endClip()
	}
	switch {
	case s.file != nil:
		err = s.write(c.lines)
	case len(c.alerts) > 0 && len(d.history) > 0:
		err = d.beginClip(c)
		if errors.Is(err, syscall.ENOSPC) && d.traffic != nil && d.traffic.dropOldest() {
			err = d.beginClip(c)
		}
	}
	if err != nil || s.file == nil || len(c.alerts) == 0 {
		return err
	}
	d.sharing, d.alerted = append(d.sharing, c.alerts...), c.now
	return s.file.Sync() // the attack may cut the power
}

func (d *disk) beginClip(c chunk) error {
	d.sharing = nil
	if err := d.clips.begin(int64(c.alerts[0].Raised), string(c.alerts[0].Kind)); err != nil {
		return err
	}
	for _, past := range d.history {
		if err := d.clips.write(past.lines); err != nil {
			return err
		}
	}
	d.recovered()
	return nil
}

func (d *disk) endClip() error {
	path, alerts := d.clips.current().path, d.sharing
	d.sharing = nil
	if err := d.clips.end(); err != nil {
		return err
	}
	for _, alert := range alerts {
		if d.opts.Saved != nil {
			d.opts.Saved(alert, path)
		}
	}
	return nil
}

func (d *disk) close() {
	var err error
	if d.clips != nil && d.clips.file != nil {
		err = d.endClip()
	}
	if d.traffic != nil {
		err = cmp.Or(d.traffic.end(), err)
	}
	if err != nil {
		d.report(0, cause(err).Error())
	}
}
