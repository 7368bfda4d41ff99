// Package trc reads PEAK-System's trace files of every version, and writes
// version 2.1. Header lines start with ";", and a frame is one of:
//
//	1.x, told apart by shape:     12)  48937.6  Rx  0704  2  11 22
//	later, as $COLUMNS says:      12   48937.600 DT 1  0704 Rx -  2  11 22
package trc

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is the trace of PCAN-View and PCAN-Explorer.
var Format = format.Format{
	Name: "trc", Title: "PEAK TRC", Suffix: ".trc",
	NewParser:  func(format.Head, format.Options) (format.Parser, error) { return new(parser), nil },
	NewEncoder: newEncoder,
}

const (
	// The usual columns: number, offset, type, bus, ID, direction, reserved, length or DLC, data.
	columns20 = "NOTIdlD"
	columns21 = "NOTBIdRLD"

	day = 24 * time.Hour
	// unixDay is 1 January 1970 in the days since 30 December 1899 that $STARTTIME counts.
	unixDay = 25569
	// statusID marks a 1.x line that reports the state of the bus.
	statusID = 0xFFFFFFFF
)

type parser struct {
	columns string
	start   int64
}

// fields are the words of a line, whatever its version.
type fields struct {
	offset, kind, bus, id, length, data []byte
	// report is all that follows the type in version 2, where an error leaves columns empty.
	report []byte
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	if line = scan.Trim(line); scan.HasPrefix(line, ";") {
		p.parseHeader(line[1:])
		return format.ErrNoFrame
	}
	var words fields
	digits := 0
	for digits < len(line) && scan.IsDigit(line[digits]) {
		digits++
	}
	switch {
	case digits > 0 && digits < len(line) && (line[digits] == ')' || line[digits] == ':'):
		words.splitOld(line[digits+1:])
	case p.columns == "":
		words.split(line, guessColumns(line))
	default:
		words.split(line, p.columns)
	}
	offset, ok := scan.Time(words.offset, time.Millisecond)
	if !ok {
		return format.ErrTime
	}
	r.Time = p.start + offset
	bus, ok := scan.Uint(words.bus, 10)
	if !ok {
		bus = 1
	}
	if err := words.frame(&r.Frame); err != nil {
		return err
	}
	return format.SetChannel(&r.Frame, bus)
}

// guessColumns reads a line of an excerpt without a header. Only 2.1 has a reserved column.
func guessColumns(line []byte) string {
	switch {
	case scan.Mentions(line, "rx -", "tx -"):
		return columns21
	case scan.Mentions(line, "rx", "tx"):
		return columns20
	}
	return ""
}

func (p *parser) parseHeader(text []byte) {
	key, value, _ := bytes.Cut(text, []byte("="))
	key, value = scan.Trim(key), bytes.Trim(value, "; \t")
	switch {
	case scan.Is(key, "$fileversion"):
		if p.columns = columns21; scan.Is(value, "2.0") {
			p.columns = columns20
		}
	case scan.Is(key, "$columns"):
		p.columns = string(bytes.ReplaceAll(bytes.ReplaceAll(value, []byte(","), nil), []byte(" "), nil))
	case scan.Is(key, "$starttime"):
		whole := bytes.IndexAny(value, ".,")
		if whole < 0 {
			whole = len(value)
		}
		days, _ := scan.Uint(value[:whole], 10)
		part, _ := scan.Time(value[whole:], day)
		if p.start = 0; days > 0 && days < 3*unixDay {
			// Ten decimals of a day are good to 9 µs.
			p.start = int64(time.Duration(int64(days)-unixDay)*day + time.Duration(part).Round(100*time.Microsecond))
		}
	}
}

func (w *fields) split(text []byte, columns string) {
	for i := range len(columns) - 1 { // the data comes last
		var word []byte
		word, text = scan.Word(text)
		switch columns[i] {
		case 'O', 'o':
			w.offset = word
		case 'T', 't':
			w.kind, w.report = word, text
		case 'B', 'b':
			w.bus = word
		case 'I', 'i':
			w.id = word
		case 'L', 'l':
			w.length = word
		}
	}
	w.data = text
}

// splitOld reads "offset [bus] [type] ID [-] length data".
func (w *fields) splitOld(text []byte) {
	isKind := func(word []byte) bool { return scan.Is(word, "rx", "tx", "warng", "error") }
	w.offset, text = scan.Word(text)
	w.id, text = scan.Word(text)
	if next, rest := scan.Word(text); isKind(next) {
		w.bus, w.id, text = w.id, next, rest
	}
	if isKind(w.id) {
		w.kind = w.id
		w.id, text = scan.Word(text)
	}
	if w.length, text = scan.Word(text); scan.Is(w.length, "-") {
		w.length, text = scan.Word(text)
	}
	if first, _ := scan.Word(text); scan.Is(first, "rtr", "error") {
		w.kind = first
		_, text = scan.Word(text)
	}
	w.data = text
}

func (w *fields) frame(f *can.Frame) error {
	switch kind := w.kind; {
	case scan.Is(kind, "dt", "rx", "tx", ""):
		f.Flags = 0
	case scan.Is(kind, "fd", "fb", "fe", "bi"):
		f.Flags = format.FDFlags(scan.Is(kind, "fb", "bi"), scan.Is(kind, "fe", "bi"))
	case scan.Is(kind, "rr", "rtr"):
		f.Flags = can.Remote
	case scan.Is(kind, "er", "error"):
		return w.parseError(f)
	case scan.Is(kind, "st"):
		return parseStatus(w.report, f)
	case scan.Is(kind, "warng"):
		return parseStatus(w.data, f)
	case scan.Is(kind, "ec", "ev", "xl", "pe", "of", "en"):
		return format.ErrNoFrame
	default:
		return format.ErrShape
	}
	n, ok := scan.Uint(w.id, 16)
	if n == statusID {
		return parseStatus(w.data, f)
	}
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	f.ID = format.MarkedID(n, len(w.id) > 4)
	length, ok := scan.Uint(w.length, 10)
	if !ok {
		return format.ErrLength
	}
	if f.Flags == can.Remote {
		f.Len = format.Length(length, false)
		return nil
	}
	return w.payload(f, length)
}

// payload takes length as a count or as a DLC, whichever the bytes bear out:
// writers mix the two up.
func (w *fields) payload(f *can.Frame, length uint32) error {
	if length <= format.ClassicLen {
		_, err := format.SetPayload(f, w.data, length, 16)
		return err
	}
	n, _ := scan.AllBytes(f.Data[:], w.data, 16)
	f.Len = uint8(n)
	switch fd := f.Flags&can.FD != 0; {
	case length < 16 && f.Len == format.Length(length, fd):
	case uint32(n) == length && (fd || format.Length(uint32(format.DLC(f.Len)), true) == f.Len):
		f.Flags |= can.FD
	case !fd && n > format.ClassicLen:
		return format.ErrNoFrame // a J1939 message, put together from frames
	default:
		return format.ErrShort
	}
	return nil
}
