package canlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// textDecoder feeds the lines of a log to its format's parser.
type textDecoder struct {
	lines   *textfile.Lines
	parser  format.Parser
	untimed bool
	// shortest holds the shortest payload of recent IDs. Where a line gives no
	// length, nothing else shows that the last one is cut between two bytes.
	shortest [2048]struct {
		id  can.ID
		len uint8
	}
}

var errLongLine = fmt.Errorf("it is longer than %d KiB", textfile.MaxLine>>10)

func (d *textDecoder) Decode(r *format.Record) error {
	for {
		line, ok := d.lines.Next()
		if !ok {
			return d.lines.Err()
		}
		err := format.ErrNoFrame
		if len(line) == textfile.MaxLine {
			err = errLongLine
		} else if len(line) > 0 {
			if err = d.parser.Parse(line, r); err != nil {
				err = retry(d.parser, line, r, err)
			}
		}
		// A start and an offset that are each in range need not be so together.
		if err == nil && (r.Untimed != d.untimed || r.Time > scan.MaxTime || r.Time < -scan.MaxTime) {
			err = format.ErrTime
		}
		switch {
		case err == nil && d.isUsual(r):
			return nil
		case err == nil:
			return d.checkWhole(line, r)
		case errors.Is(err, format.ErrNoFrame):
		case d.lines.Unended():
			return d.cut()
		default:
			return format.Unreadable(fmt.Sprintf("line %d, %s: %v", d.lines.Number(), quote(line), err))
		}
	}
}

// isUsual spares most frames the cost of checkWhole.
func (d *textDecoder) isUsual(r *format.Record) bool {
	slot := &d.shortest[r.ID%can.ID(len(d.shortest))]
	return slot.id == r.ID && r.Len >= slot.len && !d.lines.Unended()
}

func (d *textDecoder) checkWhole(line []byte, r *format.Record) error {
	slot := &d.shortest[r.ID%can.ID(len(d.shortest))]
	shorter := slot.id == r.ID && r.Len < slot.len
	if d.lines.Unended() && (shorter && r.IsData() || endsInHalfAByte(line, r) || !errors.Is(d.lines.Err(), io.EOF)) {
		return d.cut()
	}
	if shorter || slot.id != r.ID {
		slot.id, slot.len = r.ID, r.Len
	}
	return nil
}

// endsInHalfAByte reports whether the last byte has one digit after a byte with two.
func endsInHalfAByte(line []byte, r *format.Record) bool {
	data := r.Payload()
	if len(data) < 2 || len(line) < 4 || r.Label != format.Unlabelled {
		return false
	}
	end := fmt.Sprintf("%02x%c%x", data[len(data)-2], line[len(line)-2], data[len(data)-1])
	return scan.Is(line[len(line)-4:], end) && bytes.ContainsAny(line[len(line)-2:], " ,;\t")
}

func (d *textDecoder) cut() error {
	if err := d.lines.Err(); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return format.Cut(fmt.Sprintf("the last line (line %d) is cut off", d.lines.Number()))
}

// litter is what terminals, editors and power cuts leave in a line: colour
// codes, invisible characters, zeros and the end-of-file mark of DOS.
var litter = regexp.MustCompile(`\x1b\[[0-9;?]*[a-zA-Z]|[\x00\x1a\x{FEFF}\x{200B}]+`)

// retry gives a line that failed with err a second chance, without its litter.
// A comment or a row of empty cells is no frame, and no fault either.
func retry(parser format.Parser, line []byte, r *format.Record, err error) error {
	if errors.Is(err, format.ErrNoFrame) {
		return err
	}
	if slices.ContainsFunc(line, func(c byte) bool { return c < ' ' && c != '\t' || c > '~' }) {
		line = litter.ReplaceAll([]byte(textfile.String(line)), nil)
		if line = bytes.ReplaceAll(line, []byte("\u00A0"), []byte(" ")); len(line) > 0 {
			err = parser.Parse(line, r)
		}
	}
	if err != nil && isRemark(line) {
		return format.ErrNoFrame
	}
	return err
}

func isRemark(line []byte) bool {
	line = scan.Trim(line)
	hasContent := func(c byte) bool { return c != ',' && c != ';' && c != '"' && c != ' ' && c != '\t' }
	return !slices.ContainsFunc(line, hasContent) || line[0] == '#' || scan.HasPrefix(line, "//")
}

// quote shows the start of a line in a message.
func quote(line []byte) string {
	const most = 80
	if line = bytes.TrimSpace(line); len(line) > most {
		return fmt.Sprintf("%q…", textfile.String(line[:most]))
	}
	return fmt.Sprintf("%q", textfile.String(line))
}
