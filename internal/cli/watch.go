package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/adapter"
)

type watchFlags struct {
	stationFlags
	log           logFlags
	model, replay string
	speed         float64
	record        string
}

func newWatchCommand(term *terminal) *cobra.Command {
	var f watchFlags
	cmd := &cobra.Command{
		Use:   "watch --model MODEL INTERFACE...",
		Short: "Guard live buses",
		Long: `Guard live buses, and report incidents as they open and close.

An INTERFACE is a SocketCAN interface such as can0, a serial adapter such as
slcan:/dev/ttyACM0@500k or slcan:COM3@500k, or - for a log on standard input.
No frame is ever sent on a bus. An adapter that is not silent, such as a CANable
with its stock firmware, still acknowledges frames, and gets a warning.

SIGHUP reloads the model, the rules and the ignores. SIGTERM and Ctrl-C close the
incidents and flush.`,
		Example: `  canwarden watch --model car.model can0
  canwarden watch --model car.model --record logs --syslog tcp://siem:514 can0 can1
  candump -L can0 | canwarden watch --model car.model -
  canwarden watch --model car.model --replay drive.log
  canwarden watch --config /etc/canwarden/watch.toml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.speak(cmd, term, args, f.run)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.model, "model", "m", "", "the vehicle's model `file`, from learn; with --hub it may be left to the hub")
	flags.StringVar(&f.replay, "replay", "", "play this `log` at its own pace instead of listening")
	flags.Float64Var(&f.speed, "speed", 1, "`times` its own pace to play the log at")
	flags.StringVar(&f.record, "record", "", "keep the traffic, and the seconds around each alert, as logs in this `folder`")
	f.register(cmd, "all")
	f.log.register(cmd)
	return cmd
}

func (f *watchFlags) check(args []string) error {
	switch {
	case f.model == "" && !f.uplink.wanted():
		return errors.New("watch needs --model MODEL; make one with 'canwarden learn'")
	case f.replay == "" && len(args) == 0:
		return errors.New("name an interface such as can0, or - for standard input, or give --replay LOG")
	case f.replay != "" && len(args) > 0:
		return errors.New("--replay takes the place of interfaces; give one or the other")
	case slices.Contains(args, "-") && len(args) > 1:
		return errors.New("standard input cannot be mixed with interfaces; let candump read them all, as in 'candump -L can0 can1'")
	case !(f.speed >= 0.001 && f.speed <= 1e6):
		return errors.New("--speed must be from 0.001 to 1000000")
	case !f.recordAll.value && f.record == "":
		return errors.New("--record-keep needs --record FOLDER")
	}
	for _, arg := range args {
		if info, err := os.Stat(arg); err == nil && info.Mode().IsRegular() && !adapter.IsOne(arg) {
			return fmt.Errorf("%s is a file, not an interface; play it with --replay, or check it at once with 'canwarden detect'", arg)
		}
	}
	return nil
}

func (f *watchFlags) run(ctx context.Context, talk *asyncTerminal, args []string) error {
	if err := f.check(args); err != nil {
		return err
	}
	m, err := f.load()
	if err != nil {
		return err
	}
	source, name, err := f.source(talk, args, m)
	if err != nil {
		return err
	}
	defer source.Close()
	guard := watch.Options{Source: name, Ignore: f.ignore.list, RulesOptional: m == nil}
	s, err := f.open(ctx, talk, guard, recorder.Options{Folder: f.record, Traffic: f.recordAll.value, Alerts: true})
	if err != nil {
		return err
	}
	if m != nil {
		if err := s.Guard.Swap(m); err != nil {
			return closeStation(s, err)
		}
	}
	go s.OnHangup(ctx, func() { s.Reload(f.model) })
	talk.say(fmt.Sprintf("watching %s with %s", name, cmp.Or(f.model, "the hub's model")))
	return closeStation(s, s.Guard.Run(ctx, source))
}

// load returns nil if the model is to come from the hub.
func (f *watchFlags) load() (m *model.Model, err error) {
	if f.model != "" {
		m, err = model.Load(f.model)
	}
	return m, err
}

// source opens the stream, and returns it with its name. m may be nil.
func (f *watchFlags) source(talk *asyncTerminal, args []string, m *model.Model) (bus.Source, string, error) {
	options := f.log.options(talk.term)
	options.Warn, options.RequireTime = talk.warn, true
	switch {
	case f.replay != "":
		log, err := canlog.Open(f.replay, options)
		if err != nil {
			return nil, "", err
		}
		return bus.Replay(func(frame *can.Frame) error { return readFrame(log, frame) }, f.speed), f.replay, nil
	case args[0] == "-":
		var log *canlog.Reader
		return bus.Follow(func(frame *can.Frame) (err error) {
			if log == nil { // opening waits for the first line, for days if the car is parked
				if log, err = canlog.NewReader(bus.Gather(os.Stdin), "standard input", options); err != nil {
					return err
				}
			}
			return readFrame(log, frame)
		}), "standard input", nil
	}
	bitrate := 0
	if m != nil && len(m.Catalog.Buses) == 1 {
		bitrate = m.Catalog.Buses[0].Bitrate
	}
	return receive(args, bitrate, f.baud)
}

func readFrame(log *canlog.Reader, frame *can.Frame) error {
	if !log.Next() {
		return cmp.Or(log.Err(), io.EOF)
	}
	*frame = *log.Frame()
	return nil
}

// receive listens to the named adapters, and returns the stream with its name.
func receive(args []string, bitrate, baud int) (bus.Source, string, error) {
	adapters, err := adapter.Parse(args, bitrate, baud)
	if err != nil {
		return nil, "", err
	}
	names := make([]string, len(adapters))
	for i, a := range adapters {
		names[i] = a.Name()
	}
	source, err := bus.Receive(adapters, bus.Setting{})
	return source, strings.Join(names, ","), err
}
