package canlog_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format/mf4/mf4test"
)

const twoFrames = "(1.000000) can0 123#1122\n(2.000000) can0 123#3344\n"

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		twoFrames + "(3.000000) can0 123#55":        "drive: the last line (line 3) is cut off; read the 2 frames before the cut",
		twoFrames + "(3.0":                          "the last line (line 3) is cut off",
		"\n(0.5) can0 12Z#11\n" + twoFrames:         `drive: skipped 1 unreadable line; the first is line 2, "(0.5) can0 12Z#11": its ID is unreadable`,
		"n0 123#11\n" + twoFrames:                   "line 1",
		twoFrames + "(99999999999.0) can0 123#11\n": "its time is unreadable",
		twoFrames + strings.Repeat("x", 1<<20):      "longer than 128 KiB",
	} {
		if got := read(text); got.err != nil || got.frames != twoFrames || !strings.Contains(got.warnings, want) {
			t.Errorf("%.70q: %+v, want a warning with %q", text, got, want)
		}
	}
}

func TestLitterIsNoFault(t *testing.T) {
	read("(1.000000) \x1b[1mcan0\x1b[0m 123#1122\n\uFEFF(2.000000)\u00A0can0 123#3344\n\x00\x00\x1a").mustBe(t, twoFrames)
	read(strings.TrimSpace(twoFrames)).mustBe(t, twoFrames)
}

func zipOf(name string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	_, _ = archive.Create(name)
	_ = archive.Close()
	return file.String()
}

func TestErrors(t *testing.T) {
	for text, want := range map[string][]string{
		"":                                             {"drive: the log is empty"},
		"Dear diary,\n":                                {"not a CAN log", `line 1 is "Dear diary,"`, "--pattern", "Vector ASC", "MF4"},
		"\x00\x01\x02\x03\x04":                         {"not a CAN log", "Formats:"},
		zipOf("manifest.json"):                         {"this is a model"},
		zipOf("drive.log"):                             {"the log is empty"},
		"VERSION \"\"\nBO_ 1 A: 8 B\n":                 {"this is a DBC file"},
		twoFrames + "a\nb\nc\n":                        {"mostly unreadable", "3 unreadable lines against 2 frames", "line 3"},
		"base hex timestamps absolute\n":               {"holds no CAN frames"},
		"time,id,data\n":                               {"no rows"},
		"time,id,data\n1,bob,likes tea\n":              {"not a CAN log", "line 2"},
		"time(s),id,data\n1,100,AA\n":                  {"IDs such as 100", "--id-base"},
		"time(s),id,d0,d1\n1,1A0,10,2\n":               {"bytes such as 10", "--data-base"},
		"time,id,data\n1,1A0,AA\n9,1A1,AA\n":           {"--time-unit"},
		"Time: 12 ID: 1A0 Data: 11\n":                  {"--pattern"},
		"\xFD7zXZ\x00\x00\x04CRC!\x02\x00\x21\x01\x27": {"3072 MiB"},
		"\x1F\x8B\x08":                                 {"cut off"},
		"MDF     3.30    " + strings.Repeat(" ", 64):   {`version "3.30"`},
	} {
		read(text).mustFail(t, want...)
	}
	readFile(filepath.Join(t.TempDir(), "missing.log")).mustFail(t, "missing.log: cannot read it")
	read("time,id,length\n1.5,0x0D0,8\n").mustFail(t, "needs columns for an ID and for data")
	readFile(t.TempDir()).mustFail(t, "cannot read it")
	for pattern, want := range map[string]string{`(`: "missing closing", `(?P<id>.)`: "named id and data", `x(?P<id>.)(?P<data>.)`: "finds no frame"} {
		readFrom(strings.NewReader("1 2 3\n"), canlog.Options{Pattern: pattern}).mustFail(t, "--pattern", want)
	}
}

func TestUnitOfTimeFromTheRhythm(t *testing.T) {
	text := "time,id,data\n"
	for i := range 20 {
		text += fmt.Sprintf("%d,1A0,AA\n", 10_000*i)
	}
	got := read(text)
	if !strings.HasSuffix(got.frames, "(0.190000) can0 1A0#AA\n") || !strings.Contains(got.warnings, "taken as microseconds") {
		t.Errorf("%+v", got)
	}
}

func TestClockIsJudged(t *testing.T) {
	for text, want := range map[string][2]string{
		"(3.0) can0 123#\n(2.0) can0 123#\n(1.0) can0 123#\n": {"newest first", "--sort"},
		"  can0  123   [1]  11\n":                             {"no time stamps", "convert still take it"},
		strings.Repeat("(0.0) can0 123#\n", 100):              {"no time stamps", "candump -l"},
	} {
		if got := read(text); got.err != nil || got.frames == "" || !strings.Contains(got.warnings, want[0]) {
			t.Errorf("%+v, want a warning of %s", got, want[0])
		}
		readFrom(strings.NewReader(text), canlog.Options{RequireTime: true}).mustFail(t, want[:]...)
	}
	merged := "(1.000000) can0 123#\n(0.900000) can1 123#\n(1.100000) can0 123#\n(1.000000) can1 123#\n"
	readFrom(strings.NewReader(merged), canlog.Options{RequireTime: true}).mustBe(t, merged)
}

func TestCutCompressedLog(t *testing.T) {
	whole := encode(t, "candump", everyKind(2000))
	var file bytes.Buffer
	packer := gzip.NewWriter(&file)
	_, _ = packer.Write(whole)
	_ = packer.Close()
	got := read(file.String()[:file.Len()/2])
	if got.err != nil || len(got.frames) < len(whole)/3 || !bytes.HasPrefix(whole, []byte(got.frames)) || !strings.Contains(got.warnings, "cut off") {
		t.Errorf("error %v, warnings %q, %d bytes of frames", got.err, got.warnings, len(got.frames))
	}
}

func TestHugeBlocksAreRefused(t *testing.T) {
	for _, c := range []struct {
		format string
		at     int
	}{{"blf", 144 + 8}, {"blf", 144 + 24}, {"pcapng", 28 + 4}} {
		file := encode(t, c.format, everyKind(3))
		binary.LittleEndian.PutUint32(file[c.at:], 3<<30)
		read(string(file)).mustFail(t, "claims 307", "limit is 64 MiB")
	}
}

func TestDamagedContainerIsSkipped(t *testing.T) {
	file := encode(t, "blf", everyKind(6000))
	file[1000] ^= 0xFF
	if got := read(string(file)); got.err != nil || got.frames == "" || !strings.Contains(got.warnings, "cannot be unpacked") {
		t.Errorf("error %v, warnings %q", got.err, got.warnings)
	}
}

func TestOtherTrafficIsNotACANLog(t *testing.T) {
	file := encode(t, "pcapng", []can.Frame{{ID: 1}})
	file[28+8] = 1 // Ethernet
	read(string(file)).mustFail(t, "link type 1", "Formats:")
}

// cookedCapture is big-endian, and has an IP packet before its frame.
var cookedCapture = func() string {
	packet := func(protocol string) string {
		return "\x00\x00\x00\x01\x00\x00\x00\x02\x00\x00\x00\x19\x00\x00\x00\x19" + strings.Repeat("\x00", 14) + protocol + "\x80\x00\x01\x23\x01\x00\x00\x00\xAB"
	}
	return "\xA1\xB2\xC3\xD4\x00\x02\x00\x04" + strings.Repeat("\x00", 15) + "\x71" + packet("\x08\x00") + packet("\x00\x0C")
}()

func TestCookedCapture(t *testing.T) { read(cookedCapture).mustBe(t, "(1.000002) can0 00000123#AB\n") }

func TestMF4(t *testing.T) {
	for _, file := range [][]byte{mf4test.Unfinalised(), mf4test.Sorted()} {
		read(string(file)).mustBe(t, mf4test.Frames)
	}
	file := mf4test.Unfinalised()
	if got := read(string(file[:len(file)-3])); strings.Count(got.frames, "\n") != 3 || !strings.Contains(got.warnings, "cut off") {
		t.Errorf("%+v", got)
	}
	first := binary.LittleEndian.Uint64(file[64+24:])
	binary.LittleEndian.PutUint64(file[first+24:], first) // the data group follows itself
	read(string(file)).mustFail(t, "damaged")
	binary.LittleEndian.PutUint64(file[first+8:], 3<<30)
	read(string(file)).mustFail(t, "limit is 64 MiB")
}

// A pipe's Write returns only when it has been read, and Next must return
// without another, so waiting for more input would hang this test.
func TestPipeIsReadLineByLine(t *testing.T) {
	source, sink := io.Pipe()
	lines := make(chan string, 1)
	defer close(lines)
	go func() {
		for line := range lines {
			_, _ = io.WriteString(sink, line)
		}
	}()
	defer time.AfterFunc(time.Minute, func() { sink.CloseWithError(os.ErrDeadlineExceeded) }).Stop()
	lines <- "(1.000000) can0 001#\n"
	r, err := canlog.NewReader(source, "pipe", canlog.Options{RequireTime: true})
	if err != nil {
		t.Fatal(err)
	}
	for id := can.ID(1); id < 4; id++ {
		if !r.Next() || r.Frame().ID != id {
			t.Fatalf("frame %d: %v", id, r.Err())
		}
		lines <- fmt.Sprintf("(%d.000000) can0 00%[1]d#\r\n", id+1)
	}
	_ = source.Close()
}

func folderWith(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range files {
		path := filepath.Join(folder, name)
		_ = os.MkdirAll(filepath.Dir(path), 0o755)
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestLabelsBesideTheLog(t *testing.T) {
	const log = "(100.000000) can0 0D0#0104\n(101.000000) can0 0D0#0204\n(101.500000) can0 0D0#0300\n(101.600000) can0 0D1#0404\n(103.000000) can0 0D0#0504\n"
	const markers = `{"label": "malicious", "markers": [{"packet_ID": "0xd0", "time": 101.0}, {"packet_ID": "0xd0", "time": 102}]}`
	folder := folderWith(t, map[string]string{
		"capture_metadata.json": `{"light_attack_1": {"injection_id": "0xd0", "injection_data_str": "XX04", "injection_interval": [1.0, 2.0]},
			"ambient": {"injection_id": null, "injection_interval": null}}`,
		"light_attack_1.log": log, "ambient.log": log, "unlisted.log": log,
		"S-malicious-CONST-msg-mod-0xd0-0xd1.log": log, "S-malicious-CONST-msg-mod-0xd0-0xd1.json": markers,
		"S-malicious-CONST-msg-inj.log": log, "S-malicious-CONST-msg-inj.json": markers,
		"S-malicious-CONST-msg-inj-inj-messages.log": "(101.500000) can0 0d0#0300\n",
	})
	for name, want := range map[string]string{
		"light_attack_1":                      "12111 [{light 101000000000 102000000000 [0D0]}]",
		"ambient":                             "11111 []",
		"unlisted":                            "00000 []",
		"S-malicious-CONST-msg-mod-0xd0-0xd1": "12221 [{CONST-msg-mod 101000000000 102000000000 [0D0 0D1]}]",
		"S-malicious-CONST-msg-inj":           "11211 [{CONST-msg-inj 101000000000 102000000000 [0D0]}]",
	} {
		r, err := canlog.Open(filepath.Join(folder, name+".log"), canlog.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for r.Next() {
			got += fmt.Sprintf("%d", r.Label())
		}
		if got += fmt.Sprint(" ", r.Intervals()); got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
		_ = r.Close()
	}
}

func TestEchoOfASentFrameIsOneFrame(t *testing.T) {
	capture := cookedCapture[:24]
	for i, p := range []struct{ kind, id byte }{{4, 1}, {1, 2}, {1, 1}, {1, 1}, {4, 3}, {1, 2}} {
		capture += string([]byte{0, 0, 0, 1, 0, 0, 0, byte(i), 0, 0, 0, 24, 0, 0, 0, 24, 0, p.kind}) + strings.Repeat("\x00", 13) + "\x0C" +
			string([]byte{0, 0, 0, p.id, 0, 0, 0, 0})
	}
	// The frame 003 never comes back, so its outgoing copy counts.
	read(capture).mustBe(t, "(1.000001) can0 002#\n(1.000002) can0 001#\n(1.000003) can0 001#\n(1.000004) can0 003#\n(1.000005) can0 002#\n")
}
