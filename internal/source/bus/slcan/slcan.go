// Package slcan reads serial CAN adapters that speak Lawicel's ASCII protocol,
// such as the CANable and the USBtin, on any operating system.
//
// Firmwares differ in how they are made silent, and some never are. start.go has
// what each needs, and docs/adapters.md what each can do.
package slcan

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"go.bug.st/serial"

	"github.com/canwarden/canwarden/internal/source/bus"
)

// Adapter is an adapter on a serial port.
type Adapter struct {
	// Bus names the bus in frames, and Device the serial port.
	Bus, Device string
	// Setting stands in for one without a bit rate, since the adapter forgets its own.
	Setting bus.Setting
	// Baud is the serial port's speed, which matters only to an adapter with a real UART.
	Baud int
}

const defaultBaud = 115_200

// Name returns the bus's name.
func (a Adapter) Name() string { return a.Bus }

// Open sets the adapter's bit rate and opens its channel.
func (a Adapter) Open(setting bus.Setting) (bus.Port, error) {
	if setting.Bitrate == 0 {
		setting = a.Setting
	}
	if setting.Bitrate == 0 {
		return nil, fmt.Errorf("%s needs the bit rate of the bus, as in slcan:%[1]s@500000", a.Device)
	}
	if rateCommands[setting.Bitrate] == "" || setting.DataBitrate != 0 && dataRateCommands[setting.DataBitrate] == "" {
		return nil, fmt.Errorf("%s at %d bit/s: %w; slcan has 10, 20, 50, 100, 125, 250, 500, 750 or 800, and 1000 kbit/s, and 2 and 5 Mbit/s for data",
			a.Device, setting.Bitrate, bus.ErrUnsupported)
	}
	line, err := serial.Open(a.Device, &serial.Mode{BaudRate: cmp.Or(a.Baud, defaultBaud)})
	if err != nil {
		return nil, a.explain(err)
	}
	p := &port{bus: a.Bus, line: line, transmit: setting.Transmit, answers: make(chan answer, 8), done: make(chan struct{})}
	go p.receive()
	if err := p.start(setting); err != nil {
		_ = p.Close()
		return nil, fmt.Errorf("%s: %w", a.Device, err)
	}
	return p, nil
}

func (a Adapter) explain(err error) error {
	code := serial.PortErrorCode(-1)
	if failed, ok := errors.AsType[*serial.PortError](err); ok {
		code = failed.Code()
	}
	switch {
	case code == serial.PermissionDenied:
		return fmt.Errorf("no permission to open %s. Join its group, and log in again:\nsudo usermod -aG dialout $USER", a.Device)
	case code == serial.PortBusy:
		return fmt.Errorf("%s is in use; stop the program that has it, such as slcand or ModemManager", a.Device)
	case code == serial.PortNotFound || errors.Is(err, fs.ErrNotExist):
		if ports, _ := serial.GetPortsList(); len(ports) > 0 {
			return fmt.Errorf("there is no serial port %s; this machine has %s", a.Device, strings.Join(ports, ", "))
		}
		return fmt.Errorf("there is no serial port %s; plug in the adapter", a.Device)
	default:
		return fmt.Errorf("cannot open %s as a serial port: %w", a.Device, err)
	}
}
