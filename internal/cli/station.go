package cli

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/station"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// stationFlags are those that watch and plug share.
type stationFlags struct {
	config      configFlag
	outputs     outputFlags
	ignore      ignoreFlag
	rules       rulesFlag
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
	registerUpdates(cmd, &f.outputs.updates)
	f.recordLimit = byteSize{"1GB", 1e9}
	flags := cmd.Flags()
	f.ignore.register(cmd)
	f.rules.register(cmd)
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

// open sets up a station whose guard has no model yet. guard has what the
// commands set differently, and recording has no Folder if nothing is to be recorded.
func (f *stationFlags) open(ctx context.Context, talk *asyncTerminal, guard watch.Options, recording recorder.Options) (*station.Station, error) {
	if f.recordLimit.bytes < recorder.LeastLimit {
		return nil, errors.New("--record-limit must be at least 1MB")
	}
	if f.sleepAfter <= 0 {
		return nil, errors.New("--sleep-after must be a time such as 5m")
	}
	// The model may come much later, but a mistake in the rules' syntax shows now.
	if _, err := model.ReadRules(f.rules); err != nil {
		return nil, err
	}
	if err := f.uplink.prepare(&recording); err != nil {
		return nil, err
	}
	recording.Limit = f.recordLimit.bytes
	guard.Service, guard.AddRules, guard.SleepAfter = f.service, f.rules.apply, f.sleepAfter
	guard.Say, guard.Warn = talk.say, talk.warn
	options := station.Options{
		Guard:        guard,
		OpenOutputs:  func(add func(string, output.Writer)) error { return f.outputs.open(talk.term, add) },
		Updates:      f.outputs.updates,
		Recording:    recording,
		SleepCommand: f.onSleep,
	}
	if f.listen.address != "" {
		options.Listen = func(routes http.Handler) (*dashboard.Server, error) { return f.listen.serve(routes, talk.say) }
	}
	s, err := station.Open(ctx, options)
	if err != nil {
		return nil, err
	}
	return s, f.uplink.start(s)
}

// closeStation ends the run that ended with err, and returns the command's outcome.
func closeStation(s *station.Station, err error) error {
	err = errors.Join(err, s.Close())
	if snapshot := s.Guard.Snapshot(); err == nil && snapshot.Raised(detector.Alert) > 0 {
		return errAlerts
	}
	return err
}

func registerBaud(cmd *cobra.Command, baud *int) {
	cmd.Flags().IntVar(baud, "baud", 115200, "serial `speed` of slcan adapters that have a real UART")
}
