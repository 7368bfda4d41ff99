//go:build long

package canlog_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// describe gives a frame as the peers' output is made to: microseconds from the
// first, channel, ID, kind and payload.
func describe(frames []can.Frame, describeOne func(micros int64, channel string, f *can.Frame) string) string {
	var text strings.Builder
	for i := range frames {
		f := &frames[i]
		fmt.Fprintln(&text, describeOne((f.Time-frames[0].Time)/1000, f.Bus[len("can"):], f))
	}
	return text.String()
}

func output(t *testing.T, program string, args ...string) outcome {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), program, args...).Output()
	return outcome{frames: string(out), err: err}
}

const pythonReader = `
import can, sys
first = None
for m in can.LogReader(sys.argv[1]):
    first = m.timestamp if first is None else first
    micros = round((m.timestamp - first) * 1e6)
    if m.is_error_frame:
        print(micros, "error")
    else:
        channel = int(str(m.channel)[-1]) - sys.argv[1].endswith(".trc")
        flags = m.is_extended_id, m.is_remote_frame, m.is_fd, m.bitrate_switch
        print(micros, channel, m.arbitration_id, *(str(bool(flag)).lower() for flag in flags), m.data.hex())
`

func TestPythonCANReadsWhatWeWrite(t *testing.T) {
	python := testenv.Python(t, "can")
	// What python-can 4.1 gets wrong in any file of that format is left out.
	for suffix, misread := range map[string]func(can.Frame) bool{
		".log": func(can.Frame) bool { return false },
		".blf": func(can.Frame) bool { return false },
		".asc": func(f can.Frame) bool { return f.Flags&can.FD != 0 && f.Len == 0 },
		".trc": func(f can.Frame) bool { return f.Flags != 0 },
	} {
		t.Run(suffix, func(t *testing.T) {
			frames, path := slices.DeleteFunc(everyKind(4000), misread), filepath.Join(t.TempDir(), "drive"+suffix)
			create(t, path, frames)
			output(t, python, "-c", pythonReader, path).mustBe(t, describe(frames, func(micros int64, channel string, f *can.Frame) string {
				if f.Flags&can.Error != 0 {
					return fmt.Sprint(micros, " error")
				}
				return fmt.Sprintf("%d %s %d %t %t %t %t %x", micros, channel, f.ID.Number(), f.ID.Extended(),
					f.Flags&can.Remote != 0, f.Flags&can.FD != 0, f.Flags&can.BitRateSwitch != 0, f.Payload())
			}))
		})
	}
}

func TestTsharkReadsWhatWeWrite(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	frames := slices.DeleteFunc(everyKind(4000), func(f can.Frame) bool { return !f.IsData() })
	for _, suffix := range []string{".pcapng", ".blf", ".log"} {
		t.Run(suffix, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "drive"+suffix)
			create(t, path, frames)
			got := output(t, tshark, "-n", "--disable-protocol=autosar-nm", "-r", path, "-Tfields", "-Eseparator=/s", "-eframe.time_relative", "-ecan.id", "-ecan.flags.xtd", "-edata.data")
			got.frames = strings.NewReplacer("True", "1", "False", "0").Replace(got.frames) // as version 4.2 has it
			got.mustBe(t, describe(frames, func(micros int64, _ string, f *can.Frame) string {
				extended := map[bool]int{true: 1}[f.ID.Extended()]
				return fmt.Sprintf("%d.%06d000 %d %d %x", micros/1e6, micros%1e6, f.ID.Number(), extended, f.Payload())
			}))
		})
	}
}
