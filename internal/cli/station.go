package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/live/metrics"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// stationFlags are those that watch and plug share.
type stationFlags struct {
	config      configFlag
	outputs     outputFlags
	ignore      ignoreFlag
	service     bool
	recordLimit byteSize
	// recordAll is false if only the seconds around alerts are kept.
	recordAll  oneOf[bool]
	listen     listenFlags
	onSleep    string
	sleepAfter time.Duration
	baud       int
	uplink     uplinkFlags
}

// register adds the flags. keep is the default of --record-keep.
func (f *stationFlags) register(cmd *cobra.Command, keep string) {
	f.config.register(cmd)
	f.outputs.register(cmd)
	f.recordLimit = byteSize{"1GB", 1e9}
	flags := cmd.Flags()
	f.ignore.register(cmd)
	flags.BoolVar(&f.service, "service", false, "a workshop is at work: diagnostics are notices, never alerts")
	flags.Var(&f.recordLimit, "record-limit", "most disk space for recordings; the oldest make way")
	f.recordAll = oneOf[bool]{name: keep, value: keep == "all"}
	f.recordAll.register(cmd, "record-keep", "record all traffic, or only the seconds around alerts", map[string]bool{"all": true, "alerts": false})
	f.listen.register(cmd, "the dashboard, /metrics and /healthz", "")
	flags.StringVar(&f.onSleep, "on-sleep", "", "run this shell `command` when all buses have gone to sleep")
	flags.DurationVar(&f.sleepAfter, "sleep-after", 5*time.Minute, "how long a silence is sleep, for --on-sleep")
	registerBaud(cmd, &f.baud)
	f.uplink.register(cmd)
}

// speak applies the config file, and runs a command with a terminal that does not block.
func (f *stationFlags) speak(cmd *cobra.Command, term *terminal, args []string, run func(context.Context, *asyncTerminal, []string) error) error {
	args, err := f.config.apply(cmd, args, "interfaces")
	if err != nil {
		return err
	}
	talk := newAsyncTerminal(term)
	defer talk.flush()
	return run(cmd.Context(), talk, args)
}

// station is a guard with all that surrounds it in watch and plug.
type station struct {
	*asyncTerminal
	guard   *watch.Guard
	outputs *output.Fanout
	// routes is served at --listen.
	routes *http.ServeMux
	// onClip gets each alert with the log of the seconds around it. Append before the first frame.
	onClip []func(alert incident.Incident, path string)
	// closers run in reverse order, after the last incident and before outputs are flushed.
	closers []func()
	// hangups delivers SIGHUP.
	hangups chan os.Signal
}

// open sets up a guard that has no model yet. source names the stream, and
// recording has no Folder if nothing is to be recorded.
func (f *stationFlags) open(ctx context.Context, talk *asyncTerminal, source string, recording recorder.Options,
	ignore func(*catalog.Catalog) (engine.Rules, error),
) (*station, error) {
	if f.recordLimit.bytes < recorder.LeastLimit {
		return nil, errors.New("--record-limit must be at least 1MB")
	}
	if f.sleepAfter <= 0 {
		return nil, errors.New("--sleep-after must be a time such as 5m")
	}
	if err := f.uplink.prepare(&recording); err != nil {
		return nil, err
	}
	outputs := output.NewFanout(talk.warn)
	err := f.outputs.open(talk.term, outputs.Add)
	if err != nil {
		return nil, err
	}
	s := &station{asyncTerminal: talk, outputs: outputs, routes: http.NewServeMux(), hangups: make(chan os.Signal, 1)}
	options := watch.Options{
		Source: source, Service: f.service, Ignore: ignore, Outputs: outputs, SleepAfter: f.sleepAfter, Say: talk.say, Warn: talk.warn,
	}
	if f.onSleep != "" {
		options.OnSleep = watch.Command(f.onSleep, talk.say, talk.warn)
	}
	if recording.Folder != "" {
		recording.Limit, recording.Warn, recording.Saved = f.recordLimit.bytes, talk.warn, s.clipSaved
		if options.Recorder, err = recorder.New(recording); err != nil {
			return nil, err
		}
	}
	liveView := dashboard.NewLiveView()
	if f.listen.address != "" {
		options.Observer = liveView
	}
	s.guard = watch.New(options)
	if f.listen.address != "" {
		if err := s.serve(&f.listen, liveView); err != nil {
			return nil, err
		}
	}
	if options.Recorder != nil {
		s.closers = append(s.closers, options.Recorder.Close)
	}
	signal.Notify(s.hangups, syscall.SIGHUP)
	if !f.outputs.targets.Empty() || f.listen.address != "" || recording.Folder != "" {
		signal.Ignore(syscall.SIGPIPE) // standard output is then one receiver among several
	}
	go s.guard.FeedWatchdog(ctx)
	return s, f.uplink.start(s)
}

func (s *station) clipSaved(alert incident.Incident, path string) {
	s.say(fmt.Sprintf("saved the traffic around #%d as %s", alert.Number, path))
	for _, take := range s.onClip {
		take(alert, path)
	}
}

func (s *station) serve(listen *listenFlags, liveView *dashboard.LiveView) error {
	metrics.Route(s.routes, s.guard.Snapshot)
	dashboard.Route(s.routes, liveView.Source(s.guard.Snapshot))
	server, err := listen.serve(s.routes, s.say)
	if err == nil {
		s.closers = append(s.closers, server.Close)
	}
	return err
}

// onHangup calls reload for each SIGHUP until ctx ends.
func (s *station) onHangup(ctx context.Context, reload func()) {
	for {
		select {
		case <-s.hangups:
			reload()
		case <-ctx.Done():
			return
		}
	}
}

// close ends the run that ended with err, and returns the command's outcome.
func (s *station) close(err error) error {
	s.guard.Close()
	for _, closer := range slices.Backward(s.closers) {
		closer()
	}
	err = errors.Join(err, s.outputs.Close(flushPatience))
	snapshot := s.guard.Snapshot()
	if len(snapshot.Buses) > 0 {
		s.say(snapshot.Summary())
	}
	if err == nil && snapshot.Raised(detector.Alert) > 0 {
		return errAlerts
	}
	return err
}

func registerBaud(cmd *cobra.Command, baud *int) {
	cmd.Flags().IntVar(baud, "baud", 115200, "serial `speed` of slcan adapters that have a real UART")
}
