package canlog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/csv"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

func binaryFormat(in *bufio.Reader) *format.Format {
	for _, f := range formats {
		if slices.ContainsFunc(f.Magic, func(magic string) bool { return format.StartsWith(in, magic) }) {
			return f
		}
	}
	return nil
}

// attempt is how one format fared on the head of a log.
type attempt struct {
	format                  *format.Format
	frames, untimed, unread int
	// understood counts the lines that the format knows as headers or events.
	understood int
	// fault is the first line that is none of these, and why.
	fault error
}

// recogniseText picks the format that finds the most frames in the first lines.
// On a stream that may be live it reads on only while it is in doubt.
func (r *Reader) recogniseText(in *bufio.Reader) (*format.Format, *textDecoder, error) {
	settings, err := r.opts.settings()
	if err != nil {
		return nil, nil, err
	}
	lines := textfile.NewLines(in)
	for {
		first, full := lines.Peek()
		if !full && !r.live {
			continue
		}
		head := format.Head{Lines: first, Partial: !full}
		best, err := bestAttempt(head, settings)
		switch {
		case head.Partial && (err != nil || best.frames <= best.unread):
			continue
		case err != nil:
			return nil, nil, err
		case best.frames == 0 && best.understood <= best.unread:
			if err := lines.Err(); err != nil && !errors.Is(err, io.EOF) {
				return nil, nil, err
			}
			if best.format == &csv.Generic && best.fault != nil {
				return nil, nil, fmt.Errorf("no row of this table can be read; the first is %w", best.fault)
			}
			return nil, nil, notALog(first, r.opts)
		}
		settings.Warn = r.warn
		parser, err := best.format.NewParser(head, settings)
		untimed := 2*best.untimed > best.frames
		return best.format, &textDecoder{lines: lines, parser: parser, untimed: untimed}, err
	}
}

// bestAttempt returns the error of a format that knows the log but cannot read
// it, unless another format can.
func bestAttempt(head format.Head, settings format.Options) (attempt, error) {
	var best attempt
	var refusal error
	for _, f := range formats {
		if f.NewParser == nil || f.LastResort && (refusal != nil || best.frames > best.unread) {
			continue
		}
		parser, err := f.NewParser(head, settings)
		if errors.Is(err, format.ErrNeedMore) {
			return attempt{}, err
		}
		if refusal == nil {
			refusal = err
		}
		if parser == nil {
			continue
		}
		t := try(f, parser, head.Lines)
		if t.frames > 0 && t.unread == 0 {
			return t, nil
		}
		if t.frames > best.frames || t.frames == best.frames && t.understood > best.understood {
			best = t
		}
	}
	if best.frames > best.unread {
		return best, nil
	}
	return best, refusal
}

// convincing is how many frames without a fault settle the format.
const convincing = 256

func try(f *format.Format, parser format.Parser, lines [][]byte) attempt {
	t := attempt{format: f}
	var record format.Record
	for i, line := range lines {
		if t.frames == convincing && t.unread == 0 {
			break
		}
		if len(line) == 0 {
			continue
		}
		err := parser.Parse(line, &record)
		if errors.Is(err, format.ErrNoFrame) {
			t.understood++
			continue
		}
		if err != nil {
			err = retry(parser, line, &record, err)
		}
		switch {
		case err == nil:
			t.frames++
			if record.Untimed {
				t.untimed++
			}
		case !errors.Is(err, format.ErrNoFrame):
			if t.unread++; t.unread == 1 {
				t.fault = fmt.Errorf("line %d, %s: %w", i+1, quote(line), err)
			}
		}
	}
	return t
}

// tableHeader is three or more names with separators between.
var tableHeader = regexp.MustCompile(`^("?\pL[^,;\t:=]*[,;\t] ?){2,}"?\pL[^,;\t:=]*$`)

// notALog says what a file is instead, as far as its first lines show.
func notALog(lines [][]byte, opts Options) error {
	head := bytes.TrimSpace(bytes.Join(lines, []byte("\n")))
	has := func(text string) bool { return bytes.Contains(head, []byte(text)) }
	switch {
	case len(head) == 0:
		return errors.New("the log is empty")
	case bytes.HasPrefix(head, []byte(archive.Magic)):
		return errors.New("this is a zip archive inside another packing; unpack the outer one")
	case has("<AUTOSAR") || has("<NetworkDefinition") || bytes.HasPrefix(head, []byte("FormatVersion=")):
		return fmt.Errorf("this is a database, %w; it goes after --dbc", format.ErrNotCAN)
	case has("\nBO_ ") || has("\nNS_ ") || bytes.HasPrefix(head, []byte("BO_ ")):
		return fmt.Errorf("this is a DBC file, %w; a DBC goes after --dbc", format.ErrNotCAN)
	case has("\x00"):
		return fmt.Errorf("%w in any known format", format.ErrNotCAN)
	}
	at := max(0, slices.IndexFunc(lines, func(line []byte) bool { return !isRemark(line) }))
	if opts.Pattern != "" {
		return fmt.Errorf("--pattern finds no frame in the first %d lines; line %d is %s", len(lines), at+1, quote(lines[at]))
	}
	if tableHeader.Match(lines[at]) {
		return fmt.Errorf("this table is %w; it needs columns for an ID and for data, as in time,id,data, with values in both, and line %d is %s",
			format.ErrNotCAN, at+1, quote(lines[at]))
	}
	return fmt.Errorf(`%w in any known format; line %d is %s
Describe a home-made log with --pattern. For lines such as "1042 ID: 1A0 Data: 11 22 33":
  --time-unit ms --pattern '(?P<time>\d+) ID: (?P<id>\w+) Data:(?P<data>.*)'`, format.ErrNotCAN, at+1, quote(lines[at]))
}

func formatList() string {
	const width = 96
	var list strings.Builder
	line := "Formats:"
	for _, f := range formats {
		if f.Title == "" {
			continue
		}
		if len(line)+len(f.Title) > width {
			list.WriteString(line + "\n")
			line = " "
		}
		line += " " + f.Title + ","
	}
	return list.String() + strings.TrimSuffix(line, ",") + "."
}
