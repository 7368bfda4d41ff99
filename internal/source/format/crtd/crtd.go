// Package crtd reads the CRTD logs of OVMS and SavvyCAN. A frame is
// "166.064000 1R11 21A FE 36": time, bus and type, ID, bytes. A type that
// starts with C is a comment or an event.
package crtd

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is the CRTD log.
var Format = format.Format{Name: "crtd", Title: "CRTD", NewParser: newParser}

type parser struct {
	// tick is what a time without a decimal point counts.
	tick time.Duration
}

// newParser tells the milliseconds of older loggers from the microseconds of
// newer ones: no frame takes under 47 µs, and no live bus rests as many ms.
func newParser(head format.Head, _ format.Options) (format.Parser, error) {
	const shortestFrame = 47 * time.Millisecond
	p := parser{tick: time.Millisecond}
	var r format.Record
	var last int64
	frames, slow := 0, 0
	for _, line := range head.Lines {
		if word, _ := scan.Word(line); !bytes.ContainsAny(word, ".,") && p.Parse(line, &r) == nil {
			if frames > 0 && r.Time-last >= int64(shortestFrame) {
				slow++
			}
			frames, last = frames+1, r.Time
		}
	}
	if head.Partial && frames > 0 && frames < format.Sample {
		return nil, format.ErrNeedMore
	}
	if 2*slow > frames {
		p.tick = time.Microsecond
	}
	return p, nil
}

func (p parser) Parse(line []byte, r *format.Record) error {
	word, rest := scan.Word(line)
	unit := time.Second
	if !bytes.ContainsAny(word, ".,") {
		unit = p.tick
	}
	var ok bool
	if r.Time, ok = scan.Time(word, unit); !ok {
		return format.ErrTime
	}
	word, rest = scan.Word(rest)
	kind := bytes.TrimLeft(word, "0123456789")
	bus, numbered := scan.Uint(word[:len(word)-len(kind)], 10)
	if !numbered {
		bus = 1
	}
	if len(kind) == 3 && scan.HasPrefix(kind, "c") {
		return format.ErrNoFrame
	}
	if !scan.Is(kind, "r11", "t11", "r29", "t29") {
		return format.ErrShape
	}
	word, rest = scan.Word(rest)
	n, ok := scan.Uint(word, 16)
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	length, rest := scan.AllBytes(r.Data[:], rest, 16)
	if rest = scan.Trim(rest); len(rest) > 0 && !scan.IsRemark(rest) {
		return format.ErrData
	}
	r.ID, r.Len, r.Flags = format.ID(n, kind[1] == '2'), uint8(length), 0
	if length > format.ClassicLen {
		r.Flags = can.FD
	}
	return format.SetChannel(&r.Frame, bus)
}
