// Package slcan reads serial CAN adapters that speak Lawicel's ASCII protocol,
// such as the CANable and the USBtin, on any operating system.
package slcan

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"time"

	"go.bug.st/serial"

	"github.com/canwarden/canwarden/can"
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

var (
	rateCommands = map[int]string{
		10_000: "S0", 20_000: "S1", 50_000: "S2", 100_000: "S3", 125_000: "S4",
		250_000: "S5", 500_000: "S6", 800_000: "S7", 1_000_000: "S8",
	}
	dataRateCommands = map[int]string{2_000_000: "Y2", 5_000_000: "Y5"}
)

const (
	defaultBaud = 115_200
	// gather is the pause between reads, which saves most of the cost of waking
	// up. Only frames with the adapter's own stamps can afford it.
	gather = 10 * time.Millisecond
	// mostLine is an extended FD frame with a stamp.
	mostLine = 1 + 8 + 1 + 2*can.MaxLen + 4
	// mostUnread bounds the frames kept for a caller that does not read.
	mostUnread = 1 << 14
	// refusal is the adapter's answer to a command that it does not take.
	refusal = '\a'
)

// answerWait is ample for USB. Some firmware never answers a command.
var answerWait = 100 * time.Millisecond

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
		return nil, fmt.Errorf("%s at %d bit/s: %w; slcan has 10, 20, 50, 100, 125, 250, 500, 800 and 1000 kbit/s, and 2 and 5 Mbit/s for data",
			a.Device, setting.Bitrate, bus.ErrUnsupported)
	}
	line, err := serial.Open(a.Device, &serial.Mode{BaudRate: cmp.Or(a.Baud, defaultBaud)})
	if err != nil {
		return nil, a.explain(err)
	}
	p := &port{bus: a.Bus, line: line, transmit: setting.Transmit, answers: make(chan bool, 8), done: make(chan struct{})}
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

type port struct {
	bus      string
	line     serial.Port
	transmit bool
	caution  string
	// answers has true for each command taken, and false for each refused.
	answers chan bool
	done    chan struct{}

	clock   stampClock
	backlog backlog
	// arrival is the time of the latest read on a steady clock, and wall on the system's.
	arrival, wall int64

	mutex  sync.Mutex
	frames []can.Frame
	lost   int
	err    error
}

// start opens the channel. Lawicel's command for listening is L. CANable's
// firmware lacks it, and wants M1 before O. O alone is never a fallback, since
// a controller that is not silent disturbs a bus at the wrong rate.
func (p *port) start(setting bus.Setting) error {
	p.command("") // ends whatever the last user left half written
	p.command("C")
	p.command("Z1")
	taken, answered := p.command(rateCommands[setting.Bitrate])
	if answered && !taken {
		return fmt.Errorf("%d bit/s: %w", setting.Bitrate, bus.ErrUnsupported)
	}
	if setting.DataBitrate != 0 {
		if taken, answered := p.command(dataRateCommands[setting.DataBitrate]); answered && !taken {
			return fmt.Errorf("CAN FD: %w", bus.ErrUnsupported)
		}
	}
	// Frames until now were heard at the last user's bit rate.
	if _, _, err := p.Read(nil); err != nil {
		return err
	}
	if setting.Transmit {
		p.command("M0")
		p.command("O")
		return nil
	}
	if taken, _ := p.command("L"); taken {
		return nil
	}
	switch taken, answered := p.command("M1"); {
	case !answered:
		p.caution = p.bus + " does not answer commands, as is usual for a CANable, so its silent mode is asked for but not confirmed"
	case !taken:
		return fmt.Errorf("listen-only mode: %w", bus.ErrUnsupported)
	}
	p.command("O")
	return nil
}

// command sends a line and waits for the answer. A failure to write shows in Read.
func (p *port) command(text string) (taken, answered bool) {
	for len(p.answers) > 0 {
		<-p.answers
	}
	if _, err := p.line.Write([]byte(text + "\r")); err != nil {
		return false, false
	}
	select {
	case taken = <-p.answers:
		return taken, true
	case <-time.After(answerWait):
		return false, false
	}
}

func (p *port) receive() {
	defer close(p.done)
	chunk, line := make([]byte, 4096), make([]byte, 0, mostLine+1)
	opened := time.Now()
	for {
		n, err := p.line.Read(chunk)
		p.mutex.Lock()
		now := time.Now()
		p.arrival, p.wall = int64(now.Sub(opened)), now.UnixNano()
		stale := p.backlog.stale(bytes.Count(chunk[:max(n, 0)], []byte{'\r'}), p.arrival)
		for _, c := range chunk[:max(n, 0)] {
			switch {
			case c == '\r' || c == refusal:
				p.take(line, c != refusal, stale)
				line = line[:0]
			case c != '\n' && len(line) < cap(line):
				line = append(line, c)
			}
		}
		if err != nil {
			p.err = errors.New("the adapter is gone")
		}
		p.mutex.Unlock()
		if err != nil {
			return
		}
		if p.clock.started && !stale && n < len(chunk)*3/4 {
			time.Sleep(gather)
		}
	}
}

// take handles one line: an answer, a frame, or a frame that is garbled or stale.
func (p *port) take(line []byte, taken, stale bool) {
	if len(line) == 0 {
		select {
		case p.answers <- taken:
		default:
		}
		return
	}
	f := can.Frame{Bus: p.bus}
	stamp, ok := parse(line, &f)
	if ok && (!stale || stamp != noStamp && p.clock.started) && len(p.frames) < mostUnread {
		f.Time = p.wall - (p.arrival - p.clock.place(stamp, p.arrival, stale))
		p.frames = append(p.frames, f)
	} else if idDigits, _ := layoutOf(line[0]); idDigits != 0 {
		p.lost++
	}
}

func (p *port) Read(frames []can.Frame) ([]can.Frame, int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	frames = append(frames, p.frames...)
	lost := p.lost
	p.frames, p.lost = p.frames[:0], 0
	return frames, lost, p.err
}

func (p *port) Send(f *can.Frame) error {
	if !p.transmit {
		return bus.ErrListenOnly
	}
	_, err := p.line.Write([]byte(format(f) + "\r"))
	return err
}

func (p *port) Caution() string { return p.caution }

func (p *port) Close() error {
	_, _ = p.line.Write([]byte("C\r")) // the adapter may be gone
	err := p.line.Close()
	<-p.done
	return err
}
