package textfile_test

import (
	"bufio"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

func linesOf(r io.Reader) (all []string) {
	lines := textfile.NewLines(bufio.NewReader(r))
	for line, ok := lines.Next(); ok; line, ok = lines.Next() {
		all = append(all, textfile.String(line))
	}
	return all
}

func TestEveryWayOfSaving(t *testing.T) {
	for name, file := range map[string]string{
		"UTF-8":             "aä\n\nb",
		"marked, CRLF":      "\uFEFFaä\r\n\r\nb",
		"Windows-1252, CR":  "a\xE4\r\rb",
		"UTF-16":            "\xFF\xFEa\x00\xE4\x00\r\x00\n\x00\n\x00b\x00",
		"unmarked UTF-16BE": "\x00a\x00\xE4\x00\n\x00\n\x00b",
	} {
		if got := textfile.Decode([]byte(file)); got != "aä\n\nb" {
			t.Errorf("%s: decoded as %q", name, got)
		}
		for _, r := range []io.Reader{strings.NewReader(file), iotest.OneByteReader(strings.NewReader(file))} {
			if got := linesOf(r); !slices.Equal(got, []string{"aä", "", "b"}) {
				t.Errorf("%s: lines %q", name, got)
			}
		}
	}
}

func TestLongLineIsCutToTheLimit(t *testing.T) {
	got := linesOf(strings.NewReader("a\n" + strings.Repeat("x", 3*textfile.MaxLine+5) + "\nb\n"))
	if len(got) != 3 || len(got[1]) != textfile.MaxLine || got[2] != "b" {
		t.Errorf("%d lines", len(got))
	}
}

func TestStrayByteSparesTheRest(t *testing.T) {
	if got := textfile.String([]byte("ä \xB0C")); got != "ä °C" {
		t.Error(got)
	}
}
