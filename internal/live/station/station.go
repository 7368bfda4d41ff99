// Package station assembles the live service that watch and plug share: a guard,
// with its outputs, its recorder, its dashboard and metrics, and SIGHUP.
package station

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/live/metrics"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// FlushPatience is how long outputs may take at the end, well within systemd's 90 s.
const FlushPatience = 5 * time.Second

// Options set up a station.
type Options struct {
	// Guard needs Say and Warn. The station supplies its Outputs, Recorder, Observer and OnSleep.
	Guard watch.Options
	// OpenOutputs calls add for each receiver of incidents.
	OpenOutputs func(add func(name string, w output.Writer)) error
	// Updates gives those receivers an open incident as it grows, too.
	Updates bool
	// Recording has no Folder if nothing is to be recorded. The station supplies its Warn and Saved.
	Recording recorder.Options
	// Listen, unless nil, starts a server for the dashboard, /metrics and /healthz.
	Listen func(routes http.Handler) (*dashboard.Server, error)
	// SleepCommand, unless empty, is a shell command to run when all buses have gone to sleep.
	SleepCommand string
}

// Station is a guard with all that surrounds it.
type Station struct {
	Guard   *watch.Guard
	Outputs *output.Fanout
	// Say takes news, and Warn what the operator should put right.
	Say, Warn func(text string)

	// recorder and server may be nil.
	recorder *recorder.Recorder
	server   *dashboard.Server
	onClip   []func(alert incident.Incident, path string)
	hangups  chan os.Signal
}

// Open sets up a station whose guard has no model yet.
func Open(ctx context.Context, opts Options) (*Station, error) {
	s := &Station{Say: opts.Guard.Say, Warn: opts.Guard.Warn, hangups: make(chan os.Signal, 1)}
	s.Outputs = output.NewFanout(s.Warn)
	add := s.Outputs.Add
	if opts.Updates {
		add = s.Outputs.AddWithUpdates
	}
	if err := opts.OpenOutputs(add); err != nil {
		return nil, err
	}
	if err := s.openRecorder(opts.Recording); err != nil {
		return nil, err
	}
	guarding := opts.Guard
	guarding.Outputs, guarding.Recorder = s.Outputs, s.recorder
	if opts.SleepCommand != "" {
		guarding.OnSleep = watch.Command(opts.SleepCommand, s.Say, s.Warn)
	}
	liveView := dashboard.NewLiveView()
	if opts.Listen != nil {
		guarding.Observer = liveView
	}
	s.Guard = watch.New(guarding)
	if opts.Listen != nil {
		if err := s.serve(opts.Listen, liveView); err != nil {
			return nil, err
		}
	}
	signal.Notify(s.hangups, syscall.SIGHUP)
	if len(s.Outputs.Statuses()) > 1 || s.server != nil || s.recorder != nil {
		signal.Ignore(syscall.SIGPIPE) // standard output is then one receiver among several
	}
	go s.Guard.FeedWatchdog(ctx)
	return s, nil
}

func (s *Station) openRecorder(recording recorder.Options) (err error) {
	if recording.Folder == "" {
		return nil
	}
	recording.Warn, recording.Saved = s.Warn, s.clipSaved
	s.recorder, err = recorder.New(recording)
	return err
}

func (s *Station) serve(listen func(http.Handler) (*dashboard.Server, error), liveView *dashboard.LiveView) (err error) {
	routes := http.NewServeMux()
	metrics.Route(routes, s.Guard.Snapshot)
	dashboard.Route(routes, liveView.Source(s.Guard.Snapshot))
	s.server, err = listen(routes)
	return err
}

// OnClip has take called with each alert and the log of the seconds around it.
// Call it before the first frame.
func (s *Station) OnClip(take func(alert incident.Incident, path string)) {
	s.onClip = append(s.onClip, take)
}

func (s *Station) clipSaved(alert incident.Incident, path string) {
	s.Say(fmt.Sprintf("saved the traffic around #%d as %s", alert.Number, path))
	for _, take := range s.onClip {
		take(alert, path)
	}
}

// OnHangup calls reload for each SIGHUP until ctx ends.
func (s *Station) OnHangup(ctx context.Context, reload func()) {
	for {
		select {
		case <-s.hangups:
			reload()
		case <-ctx.Done():
			return
		}
	}
}

// Reload goes on with the model at path, or if that is empty with the one in use.
// Either way the guard reads its rules and ignores again. A failure changes nothing.
func (s *Station) Reload(path string) {
	m := s.Guard.Model()
	var err error
	if path != "" {
		m, err = model.Load(path)
	}
	if m != nil && err == nil {
		err = s.Guard.Swap(m)
	}
	switch {
	case err != nil:
		s.Warn(fmt.Sprintf("keeping the old model, rules and ignores: %v", err))
	case m != nil:
		s.Say("reloaded " + cmp.Or(path, "the hub's model"))
	}
}

// Close closes the open incidents, flushes the outputs and says how the run went.
// The error counts the records that never arrived.
func (s *Station) Close() error {
	s.Guard.Close()
	if s.recorder != nil {
		s.recorder.Close()
	}
	if s.server != nil {
		s.server.Close()
	}
	err := s.Outputs.Close(FlushPatience)
	switch snapshot := s.Guard.Snapshot(); {
	case len(snapshot.Buses) == 0:
	case snapshot.Models == 0:
		s.Warn(snapshot.Summary())
	default:
		s.Say(snapshot.Summary())
	}
	return err
}
