// Package syncan reads ETAS's SynCAN data set, whose rows hold signal values
// from 0 to 1 and no payloads: "0,1000.8491,id5,0.381735,0.439718,,".
//
// A row becomes a frame with a 16-bit little-endian field for each signal.
// "id10" becomes ID 010, so that it reads the same in an incident.
package syncan

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is SynCAN's CSV. Most of its training files have no header.
var Format = format.Format{
	Name: "syncan", Title: "SynCAN",
	NewParser: func(format.Head, format.Options) (format.Parser, error) { return new(parser), nil },
}

const (
	maxSignals = 4
	// one is the value 1 as scan.Time reads it, in units of a second.
	one = int64(time.Second)
)

type parser struct{ cells scan.Cells }

func (p *parser) Parse(line []byte, r *format.Record) error {
	separator := byte(',')
	if at := bytes.IndexAny(line, ",;\t"); at >= 0 {
		separator = line[at]
	}
	cells := p.cells.Split(line, separator)
	if len(cells) < 4 {
		return format.ErrShape
	}
	if scan.Is(cells[0], "label") && scan.Is(cells[1], "time") && scan.HasPrefix(cells[3], "signal") {
		return format.ErrNoFrame
	}
	if !scan.HasPrefix(cells[2], "id") {
		return format.ErrID
	}
	n, ok := scan.Uint(cells[2][len("id"):], 16)
	label, labelled := scan.Time(cells[0], time.Second)
	if !ok || !labelled {
		return format.ErrShape
	}
	if r.Time, ok = scan.Time(cells[1], time.Millisecond); !ok {
		return format.ErrTime
	}
	r.Bus, r.ID, r.Len = format.DefaultBus, format.ID(n, false), 0
	if r.Label = format.Normal; label != 0 {
		r.Label = format.Attack
	}
	clear(r.Data[:format.ClassicLen])
	for _, cell := range cells[3:min(len(cells), 3+maxSignals)] {
		if len(cell) == 0 || scan.Is(cell, "nan") {
			break
		}
		value, ok := scan.Time(cell, time.Second)
		if !ok {
			return format.ErrData
		}
		binary.LittleEndian.PutUint16(r.Data[r.Len:], uint16((min(max(value, 0), one)*math.MaxUint16+one/2)/one))
		r.Len += 2
	}
	return nil
}
