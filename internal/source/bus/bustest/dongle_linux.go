package bustest

import (
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
)

// Dongle is a serial adapter on the bus of the simulated car, in real time. It
// fails the test if it sends a frame, or if its controller is active at all, which
// means acknowledgements at the bus's rate and error flags at any other.
type Dongle struct {
	// Path leads to its serial port.
	Path string

	t        testing.TB
	firmware Firmware
	bitrate  int

	mutex      sync.Mutex
	controller Controller
	leftover   string
	activeAt   []int
}

// PlugDongle connects an adapter to a bus that runs at bitrate.
func PlugDongle(t testing.TB, firmware Firmware, bitrate int) *Dongle {
	d := &Dongle{Path: filepath.Join(t.TempDir(), "tty"), t: t, firmware: firmware, bitrate: bitrate}
	serial, err := PlugSerial(d.Path, d.answer)
	if err != nil {
		t.Fatal(err)
	}
	var driver sync.WaitGroup
	driver.Go(func() { d.drive(serial) })
	t.Cleanup(func() {
		_ = serial.Close()
		driver.Wait()
		d.mutex.Lock()
		defer d.mutex.Unlock()
		if len(d.controller.Sent) > 0 {
			t.Errorf("the adapter sent %q", d.controller.Sent)
		}
	})
	return d
}

// AllowActive lets the controller be active at these bit rates.
func (d *Dongle) AllowActive(bitrates ...int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.activeAt = bitrates
}

// WasUsed leaves the adapter as another program did: it wrote these lines, and then
// the start of one more. The car is parked until the next program closes the channel.
func (d *Dongle) WasUsed(unfinished string, lines ...string) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, line := range lines {
		d.firmware(&d.controller, line)
	}
	d.controller.Sent, d.controller.Bitrate, d.leftover = nil, 0, unfinished
}

func (d *Dongle) answer(line string) string {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	c := &d.controller
	wasOpen := c.Open
	answer := d.firmware(c, d.leftover+line)
	d.leftover = ""
	if c.Open && !wasOpen && !c.Silent && !slices.Contains(d.activeAt, c.Bitrate) {
		d.t.Errorf("the controller is active at %d bit/s, on a bus of %d", c.Bitrate, d.bitrate)
	}
	return answer
}

func (d *Dongle) drive(serial *Serial) {
	began := time.Now()
	for f := range sim.Frames(1, driveTime) {
		time.Sleep(time.Duration(f.Time-sim.Start) - time.Since(began))
		if d.t.Context().Err() != nil {
			return
		}
		if heard, ok := d.hear(*f); ok {
			_, _ = fmt.Fprintf(serial, "t%v%d%X\r", heard.ID, heard.Len, heard.Payload())
		}
	}
}

func (d *Dongle) hear(f can.Frame) (can.Frame, bool) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	c := &d.controller
	switch {
	case !c.Open || c.Bitrate == 0 || f.ID.Extended() || f.Len > 8:
		return f, false
	case c.Bitrate == d.bitrate:
		return f, true
	default:
		return garble(f), c.Unchecked && c.Silent
	}
}
