// Package saleae reads the table of Saleae Logic 2's CAN analyser, which has a
// row for each field of a frame: its identifier, its length, then each byte.
package saleae

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is the exported data table.
var Format = format.Format{Name: "saleae", Title: "Saleae Logic 2", NewParser: newParser}

var errUnfinished = errors.New("the frame before it has fewer bytes than its length says")

type parser struct {
	cells     scan.Cells
	separator byte
	buses     format.Names
	// The columns, or -1.
	name, kind, start, id, length, data, extended, remote int

	frame can.Frame
	// open is set from a frame's identifier to its last byte, and filled counts its bytes so far.
	open   bool
	filled uint8
}

func newParser(head format.Head, _ format.Options) (format.Parser, error) {
	at := slices.IndexFunc(head.Lines, func(line []byte) bool { return len(scan.Trim(line)) > 0 })
	if at < 0 {
		return nil, nil
	}
	p := &parser{separator: ','}
	if first := bytes.IndexAny(head.Lines[at], ",;\t"); first >= 0 {
		p.separator = head.Lines[at][first]
	}
	header := p.cells.Split(head.Lines[at], p.separator)
	find := func(name string) int {
		return slices.IndexFunc(header, func(cell []byte) bool { return scan.Is(cell, name) })
	}
	p.name, p.kind, p.start = find("name"), find("type"), find("start_time")
	p.id, p.length, p.data = find("identifier"), find("num_data_bytes"), find("data")
	p.extended, p.remote = find("extended"), find("remote_frame")
	if min(p.kind, p.start, p.id, p.length) < 0 {
		return nil, nil
	}
	return p, nil
}

func cell(row [][]byte, at int) []byte {
	if at < 0 || at >= len(row) {
		return nil
	}
	return row[at]
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	row := p.cells.Split(line, p.separator)
	switch kind := cell(row, p.kind); {
	case len(kind) == 0:
		return format.ErrShape
	case scan.Is(kind, "can_error"):
		p.open = false
		format.SetFault(&r.Frame, format.BusError)
		return p.place(row, &r.Frame)
	case scan.Is(kind, "identifier_field"):
		return p.begin(row)
	case p.open && scan.Is(kind, "control_field"):
		length, ok := scan.Uint(cell(row, p.length), 10)
		if p.open = ok; !ok {
			return format.ErrLength
		}
		p.frame.Len = format.Length(length, false)
	case p.open && p.filled < p.frame.Len && scan.Is(kind, "data_field"):
		value, ok := scan.Uint(cell(row, p.data), 10)
		if p.open = ok && value <= 0xFF; !p.open {
			return format.ErrData
		}
		p.frame.Data[p.filled] = byte(value)
		p.filled++
	default:
		return format.ErrNoFrame
	}
	if p.filled < p.frame.Len && p.frame.IsData() {
		return format.ErrNoFrame
	}
	r.Frame, p.open = p.frame, false
	return nil
}

func (p *parser) begin(row [][]byte) error {
	unfinished := p.open
	n, ok := scan.Uint(cell(row, p.id), 10)
	p.frame, p.filled, p.open = can.Frame{ID: format.ID(n, scan.Is(cell(row, p.extended), "true"))}, 0, false
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	if scan.Is(cell(row, p.remote), "true") {
		p.frame.Flags = can.Remote
	}
	if err := p.place(row, &p.frame); err != nil {
		return err
	}
	if p.open = true; unfinished {
		return errUnfinished
	}
	return format.ErrNoFrame
}

// place sets a frame's time and bus. Each analyser has a name, and listens to one bus.
func (p *parser) place(row [][]byte, f *can.Frame) (err error) {
	var ok bool
	if f.Time, ok = scan.Time(cell(row, p.start), time.Second); !ok {
		f.Time, ok = scan.DateTime(cell(row, p.start), scan.DayFirst)
	}
	if !ok {
		return format.ErrTime
	}
	if f.Bus = format.DefaultBus; len(cell(row, p.name)) > 0 {
		f.Bus, err = p.buses.Get(cell(row, p.name))
	}
	return err
}
