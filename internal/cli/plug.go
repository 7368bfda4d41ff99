package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/live/plug"
	"github.com/canwarden/canwarden/internal/live/plug/pin"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/source/bus/adapter"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

type plugFlags struct {
	stationFlags
	device                      plug.Options
	bitrate                     string
	statusLED, alertLED, button string
}

func newPlugCommand(term *terminal) *cobra.Command {
	var f plugFlags
	cmd := &cobra.Command{
		Use:   "plug INTERFACE",
		Short: "Run as an unattended device on a vehicle's OBD-II port",
		Long: `Run as an unattended device on a vehicle's OBD-II port.

It finds the bit rate by listening, recognises the vehicle, learns it on first
use and then guards it. Once it has a model, it learns only when its switch is
held or --learn-now is given, so that an attacker is not learned as normal.
Models, incidents and the traffic around each alert are kept in the --state
folder. The power may be cut at any moment.

No frame is sent on the bus without --read-vin. An adapter that cannot be made
silent, such as a CANable with its stock firmware, still acknowledges frames, and
needs --bitrate.`,
		Example: `  sudo canwarden plug can0
  sudo canwarden plug --status-led ACT --alert-led gpiochip0:27 --switch gpiochip0:22 can0
  canwarden plug --state ./device --read-vin slcan:/dev/ttyACM0
  canwarden plug --config /etc/canwarden/plug.toml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.speak(cmd, term, args, f.run)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.device.Folder, "state", "/var/lib/canwarden", "`folder` for models, incidents and recordings")
	flags.StringVar(&f.bitrate, "bitrate", "", "the bus's bit `rate`, as 500k or for CAN FD 500k/2M (default: search for it)")
	flags.BoolVar(&f.device.ActiveSearch, "active-search", false, "search for the bit rate even with an adapter that is not silent, which disturbs the bus; only while parked")
	flags.BoolVar(&f.device.ReadVIN, "read-vin", false, "transmit one OBD-II query for the VIN, to tell like vehicles apart")
	flags.BoolVar(&f.device.Learn, "learn-now", false, "learn this vehicle, or widen its model; never leave this on")
	flags.DurationVar(&f.device.LearnFor, "learn-for", 10*time.Minute, "how much traffic to learn from, over any number of trips")
	flags.StringSliceVar(&f.device.Detectors, "detectors", nil, "`list` of detectors to learn, in which 'default' is the default set")
	flags.StringVar(&f.statusLED, "status-led", "", "`LED` for the state: a GPIO line as gpiochip0:17, or a name in /sys/class/leds")
	flags.StringVar(&f.alertLED, "alert-led", "", "`LED` for alerts")
	flags.StringVar(&f.button, "switch", "", "GPIO `line` of a switch to ground; held for 2 s, it starts and ends learning")
	f.register(cmd, "alerts")
	return cmd
}

func (f *plugFlags) run(ctx context.Context, talk *asyncTerminal, args []string) error {
	if err := f.prepare(args); err != nil {
		return err
	}
	// The models are not known yet, and an ignore that does not suit one must not leave it unused.
	ignores := func(cat *catalog.Catalog) (ignore.List, error) {
		list, err := f.ignore.list(cat)
		if err != nil {
			talk.warn(err.Error() + "; ignoring nothing")
		}
		return list, nil
	}
	guard := watch.Options{Source: f.device.Adapter.Name(), Ignore: ignores, RulesOptional: true}
	s, err := f.open(ctx, talk, guard, recorder.Options{Folder: f.device.Folder, Traffic: f.recordAll.value, Alerts: true})
	if err != nil {
		return err
	}
	f.device.Guard, f.device.Outputs, f.device.Say, f.device.Warn = s.Guard, s.Outputs, talk.say, talk.warn
	device, err := plug.New(f.device)
	if err != nil {
		return closeStation(s, err)
	}
	go s.OnHangup(ctx, device.Reload)
	return closeStation(s, device.Run(ctx))
}

// prepare fills in the adapter and the pins, which stay open until the process ends.
func (f *plugFlags) prepare(args []string) error {
	if len(args) != 1 {
		return errors.New("name one interface, such as can0 or slcan:/dev/ttyACM0")
	}
	if f.device.LearnFor < time.Second {
		return errors.New("--learn-for must be a time such as 10m")
	}
	adapters, err := adapter.Parse(args, 0, f.baud)
	if err != nil {
		return err
	}
	f.device.Adapter, f.device.Setting = adapters[0], adapter.SettingOf(adapters[0])
	if f.bitrate != "" {
		if f.device.Setting, err = adapter.ParseSetting(f.bitrate); err != nil {
			return fmt.Errorf("--bitrate: %w", err)
		}
	}
	if f.statusLED != "" {
		f.device.StatusLED, err = pin.OpenLED(f.statusLED)
	}
	if f.alertLED != "" && err == nil {
		f.device.AlertLED, err = pin.OpenLED(f.alertLED)
	}
	if f.button != "" && err == nil {
		f.device.Switch, err = pin.OpenSwitch(f.button)
	}
	return err
}
