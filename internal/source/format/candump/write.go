package candump

import (
	"io"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

type encoder struct {
	w        io.Writer
	line     []byte
	labelled bool
}

func (e *encoder) Encode(r *format.Record) error {
	e.line = Append(e.line[:0], &r.Frame)
	if e.labelled && r.Label != format.Unlabelled {
		label := " 0\n"
		if r.Label == format.Attack {
			label = " 1\n"
		}
		e.line = append(e.line[:len(e.line)-1], label...)
	}
	_, err := e.w.Write(e.line)
	return err
}

func (e *encoder) Finish() error { return nil }

// Append appends f to line as a line of a log, with its line end.
func Append(line []byte, f *can.Frame) []byte {
	line = scan.AppendTime(append(line, '('), f.Time, time.Second)
	line = append(line, ") "...)
	for _, c := range []byte(f.Bus) {
		if c <= ' ' || c == '#' {
			c = '_'
		}
		line = append(line, c)
	}
	line = append(line, ' ')
	if f.Flags&can.Error != 0 {
		line = scan.AppendHex(line, f.ID.Number()|format.SocketError, 8)
	} else {
		line = scan.AppendHex(line, f.ID.Number(), format.IDWidth(f.ID, 3))
	}
	line = append(line, '#')
	switch {
	case f.Flags&can.Remote != 0:
		if line = append(line, 'R'); f.Len > 0 {
			line = append(line, '0'+min(f.Len, format.ClassicLen))
		}
	case f.Flags&can.FD != 0:
		flags := format.Bit(f, can.BitRateSwitch)*flagBitRateSwitch | format.Bit(f, can.ErrorPassive)*flagErrorPassive
		line = append(line, '#', '0'+flags)
	}
	return append(scan.AppendBytes(line, f.Payload(), ""), '\n')
}
