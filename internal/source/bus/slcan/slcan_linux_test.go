package slcan

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/source/bus/obd"
)

func newAdapter(t *testing.T) Adapter {
	return Adapter{Bus: "slcan0", Device: filepath.Join(t.TempDir(), "tty"), Setting: bus.Setting{Bitrate: 500_000}}
}

func plug(t *testing.T, a Adapter, firmware func(string) string) *bustest.Serial {
	serial, err := bustest.PlugSerial(a.Device, firmware)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = serial.Close() })
	return serial
}

// patient keeps a loaded machine from passing for firmware that never answers.
func patient(t *testing.T) {
	usual := answerWait
	answerWait = time.Second
	t.Cleanup(func() { answerWait = usual })
}

func TestFramesComeAgainAfterTheAdapterIsReplugged(t *testing.T) {
	patient(t)
	a := newAdapter(t)
	serial := plug(t, a, bustest.Lawicel)
	source, err := bus.Receive([]bus.Adapter{a}, bus.Setting{})
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	await := func(send string, found func(*bus.Batch) bool) {
		for {
			for _, piece := range strings.SplitAfter(send, "A") { // lines arrive in pieces
				_, _ = serial.WriteString(piece)
			}
			if batch, err := source.Next(t.Context()); err != nil || found(batch) {
				return
			}
		}
	}
	frame := func(id can.ID) func(*bus.Batch) bool {
		return func(b *bus.Batch) bool {
			return len(b.Frames) > 0 && b.Frames[0].ID == id && b.Frames[0].Bus == "slcan0" && string(b.Frames[0].Payload()) == "\xAB\xCD"
		}
	}
	event := func(kind bus.EventKind) func(*bus.Batch) bool {
		return func(b *bus.Batch) bool { return len(b.Events) > 0 && b.Events[len(b.Events)-1].Kind == kind }
	}
	await("t1232ABCD\r", frame(0x123))
	await("t1232AB\r"+strings.Repeat("t", 500)+"\r", event(bus.Overflow))
	_ = os.Remove(a.Device)
	_ = serial.Close()
	await("", event(bus.Down))
	serial = plug(t, a, bustest.Lawicel)
	await("", event(bus.Up))
	await("T000004562ABCD\r\n", frame(can.ExtendedID(0x456)))
	serial.Commands.Expect(t, "S6\nL\n", "!O", "!t")
}

func TestTheVINIsReadThroughASerialAdapter(t *testing.T) {
	patient(t)
	const vin = "1HGCM82633A004352"
	a := newAdapter(t)
	plug(t, a, func(command string) string {
		var f can.Frame
		if _, isFrame := parse([]byte(command), &f); !isFrame {
			return "\r"
		}
		answer := "z\r"
		for _, f := range bustest.AnswerVIN(vin, false, &f) {
			answer += format(&f) + "\r"
		}
		return answer
	})
	port, err := a.Open(bus.Setting{Bitrate: 250_000, Transmit: true})
	if err != nil {
		t.Fatal(err)
	}
	defer port.Close()
	got, err := obd.ReadVIN(t.Context(), port)
	for try := 0; try < 5 && errors.Is(err, obd.ErrNoAnswer); try++ { // a loaded machine may miss the deadline
		got, err = obd.ReadVIN(t.Context(), port)
	}
	if got != vin {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	a := newAdapter(t)
	for setting, want := range map[bus.Setting]string{{}: "there is no serial port", {Bitrate: 83_333}: "slcan has 10, 20"} {
		if _, err := a.Open(setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
