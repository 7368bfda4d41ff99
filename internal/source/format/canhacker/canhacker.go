// Package canhacker reads the traces of CANHacker and of its successor, CARBUS
// Analyzer. Their seconds start again at 60.
//
//	20,642 0A8 2 11 22                       under "Time ID DLC Data Comment"
//	20,642148 1 0004 0A8 2 11 22 00000000    under "@ TEXT @ 3 @ …", with channel and flags
package canhacker

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is either trace.
var Format = format.Format{
	Name: "canhacker", Title: "CANHacker",
	NewParser: func(format.Head, format.Options) (format.Parser, error) { return new(parser), nil },
}

// The flags column.
const (
	flagExtended      = 0x01
	flagRemote        = 0x02
	flagFD            = 0x10
	flagBitRateSwitch = 0x20
	flagLIN           = 0x100
)

type parser struct {
	// known is set by a header, and flagged by the newer one.
	known, flagged bool
	dial           scan.Dial
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	word, rest := scan.Word(line)
	stamp, ok := scan.Time(word, time.Second)
	if !ok {
		return p.parseHeader(line)
	}
	if !p.known || stamp > int64(time.Hour*24) || !bytes.ContainsAny(word, ".,") {
		return format.ErrShape
	}
	channel, flags := uint32(1), uint32(0)
	if p.flagged {
		word, rest = scan.Word(rest)
		channel, _ = scan.Uint(word, 10)
		word, rest = scan.Word(rest)
		if flags, ok = scan.Uint(word, 16); !ok {
			return format.ErrShape
		}
	}
	if r.Time = p.dial.Unwrap(stamp, time.Minute); flags&flagLIN != 0 {
		return format.ErrNoFrame
	}
	if err := format.SetChannel(&r.Frame, channel); err != nil {
		return err
	}
	return p.parseFrame(rest, flags, &r.Frame)
}

func (p *parser) parseHeader(line []byte) error {
	words := bytes.Join(bytes.Fields(line[:min(len(line), 64)]), []byte(" "))
	switch {
	case scan.HasPrefix(words, "@ text @"):
		p.known, p.flagged = true, true
	case scan.Is(words, "time id dlc data comment"):
		p.known, p.flagged = true, false
	case p.known && scan.HasPrefix(words, "---"): // a marker
	default:
		return format.ErrTime
	}
	return format.ErrNoFrame
}

func (p *parser) parseFrame(text []byte, flags uint32, f *can.Frame) error {
	id, rest := scan.Word(text)
	n, ok := scan.Uint(id, 16)
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	word, rest := scan.Word(rest)
	length, ok := scan.Uint(word, 10)
	if !ok {
		return format.ErrLength
	}
	f.ID, f.Flags = format.ID(n, flags&flagExtended != 0 || !p.flagged && len(id) == 8), 0
	if first, _ := scan.Word(rest); flags&flagRemote != 0 || scan.Is(first, "rtr", "remote") {
		f.Flags, f.Len = can.Remote, format.Length(length, false)
		return nil
	}
	if flags&flagFD != 0 {
		f.Flags = format.FDFlags(flags&flagBitRateSwitch != 0, false)
	}
	_, err := format.SetPayload(f, rest, length, 16)
	return err
}
