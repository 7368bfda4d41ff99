package canlog_test

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/mf4/mf4test"
)

func FuzzCandump(f *testing.F)   { fuzz(f, "candump") }
func FuzzScreen(f *testing.F)    { fuzz(f, "candump-screen") }
func FuzzASC(f *testing.F)       { fuzz(f, "asc") }
func FuzzBLF(f *testing.F)       { fuzz(f, "blf") }
func FuzzTRC(f *testing.F)       { fuzz(f, "trc") }
func FuzzPcap(f *testing.F)      { fuzz(f, "pcap") }
func FuzzPcapng(f *testing.F)    { fuzz(f, "pcapng") }
func FuzzMF4(f *testing.F)       { fuzz(f, "mf4") }
func FuzzCANHacker(f *testing.F) { fuzz(f, "canhacker") }
func FuzzCRTD(f *testing.F)      { fuzz(f, "crtd") }
func FuzzBusmaster(f *testing.F) { fuzz(f, "busmaster") }
func FuzzHCRL(f *testing.F)      { fuzz(f, "hcrl-text") }
func FuzzSynCAN(f *testing.F)    { fuzz(f, "syncan") }
func FuzzCSV(f *testing.F)       { fuzz(f, "csv") }
func FuzzCLX000(f *testing.F)    { fuzz(f, "clx000") }
func FuzzSaleae(f *testing.F)    { fuzz(f, "saleae") }
func FuzzCanKing(f *testing.F)   { fuzz(f, "canking") }
func FuzzExplorer(f *testing.F)  { fuzz(f, "pcan-explorer") }
func FuzzCanboat(f *testing.F)   { fuzz(f, "canboat") }
func FuzzTable(f *testing.F)     { fuzz(f, "table") }
func FuzzPattern(f *testing.F)   { fuzz(f, "pattern") }

// FuzzReader covers what stands before the parsers, and the dialects of CSV.
// Whatever it reads must be written and read again unchanged.
func FuzzReader(f *testing.F) {
	for _, known := range canlog.Formats {
		for _, sample := range samples(f, known) {
			f.Add(sample)
		}
	}
	labels := regexp.MustCompile(`(#\S*) .*`)
	f.Fuzz(func(t *testing.T, file []byte) {
		got := read(string(file))
		if got.err != nil {
			return
		}
		lines := labels.ReplaceAllString(got.frames, "$1")
		if again := read(lines); again.frames != lines {
			t.Fatalf("read back\n%s as\n%s%v", lines, again.frames, again.err)
		}
	})
}

func TestEveryFormatHasASample(t *testing.T) {
	for _, known := range canlog.Formats {
		if len(samples(t, known)) == 0 {
			t.Errorf("%s has no entry in layouts", known.Name)
		}
	}
}

func samples(t testing.TB, known *format.Format) (files [][]byte) {
	for _, layout := range layouts {
		if layout.format == known.Name {
			files = append(files, []byte(layout.text))
		}
	}
	switch {
	case known.NewEncoder != nil:
		files = append(files, encode(t, known.Name, everyKind(12)))
	case known.Name == "pcap":
		files = append(files, []byte(cookedCapture))
	case known.Name == "mf4":
		files = append(files, mf4test.Unfinalised(), mf4test.Sorted())
	}
	return files
}

// fuzz feeds one format directly, so that no effort goes into being recognised.
func fuzz(f *testing.F, name string) {
	known := canlog.Formats[slices.IndexFunc(canlog.Formats, func(known *format.Format) bool { return known.Name == name })]
	for _, sample := range samples(f, known) {
		f.Add(sample)
	}
	opts := format.Options{Pattern: regexp.MustCompile(`(?P<time>.*) ID: (?P<id>\w+) Data:(?P<data>.*)`), Warn: func(string) {}}
	f.Fuzz(func(t *testing.T, file []byte) {
		var r format.Record
		if known.NewDecoder != nil {
			random := func() (*io.SectionReader, error) {
				return io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), nil
			}
			decoder, err := known.NewDecoder(format.Input{Reader: bufio.NewReader(bytes.NewReader(file)), Random: random})
			for skipped := false; err == nil || skipped; _, skipped = errors.AsType[format.Unreadable](err) {
				if err = decoder.Decode(&r); err == nil {
					mustBeSound(t, &r.Frame)
				}
			}
			return
		}
		lines := bytes.Split(file, []byte("\n"))
		parser, _ := known.NewParser(format.Head{Lines: lines}, opts)
		for _, line := range lines {
			if parser != nil && len(line) > 0 && parser.Parse(line, &r) == nil {
				mustBeSound(t, &r.Frame)
			}
		}
	})
}

func mustBeSound(t *testing.T, f *can.Frame) {
	if f.Len > can.MaxLen || f.Len > format.ClassicLen && f.Flags&(can.FD|can.Error) == 0 || f.Bus == "" {
		t.Fatalf("%+v", *f)
	}
}
