package canlog_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

// everyKind returns frames of every kind on two buses, at whole microseconds.
func everyKind(count int) []can.Frame {
	random := rand.New(rand.NewPCG(1, 2))
	frames := make([]can.Frame, count)
	now := int64(1_700_000_000_250_000_000)
	for i := range frames {
		now += random.Int64N(3000) * 1000
		f := can.Frame{Time: now, Bus: []string{"can0", "can1"}[random.IntN(2)], ID: can.StandardID(random.Uint32N(0x800))}
		if random.IntN(3) == 0 {
			f.ID = can.ExtendedID(random.Uint32() >> random.IntN(32))
		}
		f.Len = uint8(random.IntN(9))
		switch random.IntN(10) {
		case 0:
			f.Flags = can.Remote
		case 1:
			f.Flags, f.Len = format.FDFlags(random.IntN(2) == 0, random.IntN(2) == 0), format.Length(random.Uint32N(16), true)
		case 2:
			format.SetFault(&f, format.Fault(random.IntN(int(format.Unanswered)+1)))
		}
		for j := 0; f.IsData() && j < int(f.Len); j++ {
			f.Data[j] = byte(random.Uint32())
		}
		frames[i] = f
	}
	return frames
}

func encode(t testing.TB, name string, frames []can.Frame) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := canlog.NewWriter(&file, canlog.WriteOptions{Format: name})
	if err != nil {
		t.Fatal(err)
	}
	writeAll(t, w, frames)
	return file.Bytes()
}

func create(t testing.TB, path string, frames []can.Frame) {
	t.Helper()
	w, err := canlog.Create(path, canlog.WriteOptions{})
	if err != nil {
		t.Fatal(err)
	}
	writeAll(t, w, frames)
}

func writeAll(t testing.TB, w *canlog.Writer, frames []can.Frame) {
	t.Helper()
	for i := range frames {
		if err := w.Write(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
}

// outcome is all that reading a log gives. Frames are candump lines, then any label and attack.
type outcome struct {
	format, frames, warnings string
	err                      error
}

func drain(open func(canlog.Options) (*canlog.Reader, error), opts canlog.Options) (got outcome) {
	opts.Warn = func(text string) { got.warnings += text + "\n" }
	r, err := open(opts)
	if err != nil {
		return outcome{err: err}
	}
	defer r.Close()
	var lines []byte
	for r.Next() {
		lines = candump.Append(lines, r.Frame())
		if label := r.Label(); label != canlog.Unlabelled {
			lines = fmt.Appendln(lines[:len(lines)-1], "", strings.TrimSpace(label.String()+" "+r.AttackName()))
		}
	}
	got.format, got.frames, got.err = r.Format(), string(lines), r.Err()
	return got
}

func readFrom(source io.Reader, opts canlog.Options) outcome {
	return drain(func(o canlog.Options) (*canlog.Reader, error) { return canlog.NewReader(source, "drive", o) }, opts)
}

func read(text string) outcome { return readFrom(strings.NewReader(text), canlog.Options{}) }

func readFile(path string) outcome {
	return drain(func(o canlog.Options) (*canlog.Reader, error) { return canlog.Open(path, o) }, canlog.Options{})
}

func (got outcome) mustBe(t testing.TB, want string) {
	t.Helper()
	if got.err != nil || got.warnings != "" {
		t.Fatalf("error %v, warnings %q", got.err, got.warnings)
	}
	gotLines, wantLines := strings.Split(got.frames, "\n"), strings.Split(want, "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("frame %d is %q, want %q", i+1, gotLines[i], wantLines[i])
		}
	}
	if len(gotLines) != len(wantLines) {
		t.Fatalf("%d frames, want %d", len(gotLines)-1, len(wantLines)-1)
	}
}

func (got outcome) mustFail(t testing.TB, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if got.err == nil || !strings.Contains(got.err.Error(), part) {
			t.Fatalf("error %v, want one with %q", got.err, part)
		}
	}
}

// named undoes the numbering of buses by the formats that have no names for them.
func (got outcome) named() outcome {
	got.frames = strings.NewReplacer(") 1 ", ") can0 ", ") 2 ", ") can1 ").Replace(got.frames)
	return got
}

func forEachWritable(t *testing.T, test func(t *testing.T, name string)) {
	for _, name := range canlog.WritableFormats() {
		t.Run(name, func(t *testing.T) { test(t, name) })
	}
}

func TestRoundTrip(t *testing.T) {
	frames := everyKind(6000) // several buffers and containers
	want := string(encode(t, "candump", frames))
	forEachWritable(t, func(t *testing.T, name string) {
		file := encode(t, name, frames)
		got := read(string(file))
		got.named().mustBe(t, want)
		if !strings.HasPrefix(name, got.format) {
			t.Errorf("recognised as %s", got.format)
		}
		readFrom(iotest.OneByteReader(bytes.NewReader(file)), canlog.Options{}).named().mustBe(t, want)
	})
}

// An adapter's news of itself must not come back as a frame destroyed on the wire.
func TestErrorFramesKeepTheirMeaning(t *testing.T) {
	const log = `(1.000000) can0 20000004#0001000000000000
(1.100000) can0 20000004#0030000000000000
(1.200000) can0 20000040#0000000000000000
`
	const lostArbitration = "(1.300000) can0 20000002#0500000000000000\n"
	for name, want := range map[string]string{
		"asc": log, "trc": log, "blf": strings.Replace(log, "20000040#0000", "20000004#0030", 1),
		"csv": log + lostArbitration, "pcapng": log + lostArbitration,
	} {
		var file bytes.Buffer
		warned := ""
		in, _ := canlog.NewReader(strings.NewReader(log+lostArbitration), "drive", canlog.Options{})
		out, _ := canlog.NewWriter(&file, canlog.WriteOptions{Format: name, Warn: func(text string) { warned = text }})
		var frames []can.Frame
		for in.Next() {
			frames = append(frames, *in.Frame())
		}
		writeAll(t, out, frames)
		read(file.String()).named().mustBe(t, want)
		if strings.Contains(warned, "left out 1 error frame") == strings.HasSuffix(want, lostArbitration) {
			t.Errorf("%s: warning %q", name, warned)
		}
	}
}

func TestRoundTripFromTimeZero(t *testing.T) {
	frames := []can.Frame{{Bus: "can0", ID: 0xFFF, Len: 1}, {Time: 1000, Bus: "can0", ID: 1}}
	forEachWritable(t, func(t *testing.T, name string) {
		read(string(encode(t, name, frames))).named().mustBe(t, "(0.000000) can0 FFF#00\n(0.000001) can0 001#\n")
	})
}

func TestCutAnywhereGivesTheFramesBefore(t *testing.T) {
	frames := make([]can.Frame, 40)
	for i := range frames {
		frames[i] = can.Frame{Time: int64(i) * 1e7, Bus: "can0", ID: 0x1A0, Len: 8, Data: [64]byte{1, 2, 3, 4, 5, 6, 7, byte(0x80 + i)}}
	}
	whole := string(encode(t, "candump", frames))
	forEachWritable(t, func(t *testing.T, name string) {
		file, warned := encode(t, name, frames), 0
		for size := len(file) * 3 / 4; size < len(file); size++ {
			got := read(string(file[:size])).named()
			if got.err != nil || got.frames == "" || !strings.HasPrefix(whole, got.frames) {
				t.Fatalf("cut to %d bytes: error %v, frames\n%s", size, got.err, got.frames)
			}
			if strings.Contains(got.warnings, "cut off") {
				warned++
			}
		}
		if warned < len(file)/4*3/4 { // a cut between frames, or in what follows a payload, loses nothing
			t.Errorf("only %d of %d cuts gave a warning", warned, len(file)/4)
		}
	})
}

func TestNoAllocationPerFrame(t *testing.T) {
	frames := everyKind(12_000)
	forEachWritable(t, func(t *testing.T, name string) {
		r, err := canlog.NewReader(bytes.NewReader(encode(t, name, frames)), name, canlog.Options{})
		if err != nil {
			t.Fatal(err)
		}
		allocations := testing.AllocsPerRun(1, func() {
			for range len(frames) / 2 {
				if !r.Next() {
					t.Fatal(r.Err())
				}
			}
		})
		if allocations > 30 { // a few for each block of a binary log
			t.Errorf("%v allocations", allocations)
		}
	})
}

func TestCompressionFollowsTheSuffix(t *testing.T) {
	frames := everyKind(300)
	for suffix, magic := range map[string]string{".log.gz": "\x1F\x8B", ".asc.zst": "\x28\xB5", ".BLF.xz": "\xFD7"} {
		path := filepath.Join(t.TempDir(), "drive"+suffix)
		create(t, path, frames)
		if file, _ := os.ReadFile(path); !bytes.HasPrefix(file, []byte(magic)) {
			t.Errorf("%s is not compressed", suffix)
		}
		readFile(path).named().mustBe(t, string(encode(t, "candump", frames)))
	}
}

func TestLabelsReadBack(t *testing.T) {
	for name, attack := range map[string]string{"csv": ` =1+"2",3`, "candump-labelled": ""} {
		var file bytes.Buffer
		w, _ := canlog.NewWriter(&file, canlog.WriteOptions{Format: name, Warn: func(text string) { t.Error(text) }})
		for _, label := range []canlog.Label{canlog.Normal, canlog.Attack, canlog.Unlabelled} {
			_ = w.WriteLabelled(&can.Frame{Bus: "@bus", ID: 1}, label, `=1+"2";3`)
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		read(file.String()).mustBe(t, "(0.000000) @bus 001# normal\n(0.000000) @bus 001# attack"+attack+"\n(0.000000) @bus 001#\n")
		if name == "csv" && !strings.Contains(file.String(), `,'@bus,0x001,0,0,0,0,0,0,0,,1,"'=1+""2"",3"`) {
			t.Errorf("a spreadsheet would run\n%s", &file)
		}
	}
}

func TestDiscardLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "drive.log")
	create(t, path, []can.Frame{{ID: 1}})
	w, err := canlog.Create(path, canlog.WriteOptions{})
	if err != nil {
		t.Fatal(err)
	}
	_ = w.Write(&can.Frame{ID: 2})
	w.Discard()
	if err := w.Write(&can.Frame{ID: 3}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("writing after Discard gave %v", err)
	}
	readFile(path).mustBe(t, "(0.000000) can0 001#\n")
}

func BenchmarkRead(b *testing.B) {
	frames := everyKind(200_000)
	for i := range frames {
		f := &frames[i]
		f.Bus, f.ID, f.Flags, f.Len = "can0", can.StandardID(uint32(i%40*7)), 0, 8
	}
	for _, name := range canlog.WritableFormats() {
		file := encode(b, name, frames)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r, _ := canlog.NewReader(bytes.NewReader(file), name, canlog.Options{})
				for r.Next() {
					_ = r.Frame()
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(frames)), "ns/frame")
		})
	}
}
