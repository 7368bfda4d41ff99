// Package mf4 reads CAN frames from ASAM MDF 4 bus logs.
//
// A file is a graph of blocks. The header links to data groups; each has the
// bytes of its records and the channel groups that describe them. Frames come
// from all data groups at once, merged by time. A logger that lost power, as a
// CANedge always does, leaves its file unfinalised: the counts and the size of
// the last data block are missing, and the kinds of record are mixed.
package mf4

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format"
)

// Format is MDF 4, finalised or not.
var Format = format.Format{Name: "mf4", Title: "MF4", Magic: []string{"MDF     ", "UnFinMF "}, NewDecoder: newDecoder}

const (
	identificationSize = 64
	atUnfinished       = 60
	// What an unfinalised file has not brought up to date.
	unfinishedLength  = 0x04
	unfinishedOffsets = 0x40

	maxSources = 4096
	// reorderWindow is how many frames all sources together hold back: seconds of a busy bus.
	reorderWindow = 16384
)

type decoder struct {
	sources []*source
	start   int64
}

func newDecoder(in format.Input) (format.Decoder, error) {
	random, err := in.Random()
	if err != nil {
		return nil, err
	}
	f := &file{SectionReader: random}
	identification := f.read(0, identificationSize)
	if f.err != nil {
		return nil, f.err
	}
	if version := strings.Trim(string(identification[8:16]), " \x00"); !strings.HasPrefix(version, "4") {
		return nil, fmt.Errorf("this is MDF version %q, and only version 4 holds bus logs that can be read", version)
	}
	f.unfinished = le.Uint16(identification[atUnfinished:])
	header := f.block(identificationSize, "HD")
	d := &decoder{start: int64(header.number(0, 8))}
	for b := range f.chain(header.link(0), "DG") {
		if s := f.source(b); s != nil && f.err == nil {
			d.sources = append(d.sources, s)
		}
	}
	switch {
	case errors.Is(f.err, io.ErrUnexpectedEOF) && len(d.sources) > 0:
		d.sources = append(d.sources, &source{end: f.err})
	case errors.Is(f.err, io.ErrUnexpectedEOF):
		return nil, errors.New("the file is cut off, and the description of its records is in the lost part")
	case f.err != nil:
		return nil, f.err
	case len(d.sources) == 0:
		return nil, fmt.Errorf("this MDF file has no CAN_DataFrame group, so it is %w; it may hold decoded signals", format.ErrNotCAN)
	case len(d.sources) > maxSources:
		return nil, fmt.Errorf("it has %d data groups with frames, and the limit is %d", len(d.sources), maxSources)
	}
	return d, nil
}

func (d *decoder) Decode(r *format.Record) error {
	var earliest *source
	end := io.EOF
	for _, s := range d.sources {
		if err := s.fill(max(1, reorderWindow/len(d.sources)), d.start); err != nil {
			return err
		}
		if s.first < len(s.queue) {
			if earliest == nil || s.queue[s.first].Time < earliest.queue[earliest.first].Time {
				earliest = s
			}
		} else if s.end != io.EOF { //nolint:errorlint // io.EOF is never wrapped, and this runs for every frame
			if end = s.end; !errors.Is(end, io.ErrUnexpectedEOF) {
				return end
			}
		}
	}
	if earliest == nil {
		return end
	}
	r.Frame = earliest.queue[earliest.first]
	earliest.first++
	return nil
}
