// Package busmaster reads the logs of BUSMASTER, and SavvyCAN's imitation of
// them. Header lines stand between "***", and a frame is
// "15:28:47:4771 Tx 1 0x100 x 2 11 22": time, direction, channel, ID, type, length, bytes.
package busmaster

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is BUSMASTER's CAN log.
var Format = format.Format{
	Name: "busmaster", Title: "BUSMASTER",
	NewParser: func(format.Head, format.Options) (format.Parser, error) { return &parser{base: 16}, nil },
}

// mode says what a time counts from.
type mode int

const (
	fromMidnight mode = iota
	fromStart
	fromLastFrame
)

type parser struct {
	base int
	mode mode
	// The first session began at day+start. Later ones keep their times as written.
	day, start, elapsed int64
	dial                scan.Dial
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	word, rest := scan.Word(line)
	if scan.HasPrefix(word, "***") {
		p.parseHeader(bytes.Trim(line, "* \t"))
		return format.ErrNoFrame
	}
	stamp, ok := parseClock(word)
	if !ok {
		return format.ErrTime
	}
	direction, rest := scan.Word(rest)
	word, rest = scan.Word(rest)
	channel, ok := scan.Uint(word, 10)
	if !ok || !scan.Is(direction, "rx", "tx") {
		return format.ErrShape
	}
	if err := p.parseFrame(rest, &r.Frame); err != nil {
		return err
	}
	switch p.mode {
	case fromMidnight:
		r.Time = p.day + p.dial.Unwrap(stamp, 24*time.Hour)
	case fromStart:
		r.Time = p.day + p.start + stamp
	case fromLastFrame:
		p.elapsed += stamp
		r.Time = p.day + p.start + p.elapsed
	}
	return format.SetChannel(&r.Frame, channel)
}

func (p *parser) parseHeader(text []byte) {
	const started = "start date and time"
	switch {
	case scan.Is(text, "hex"):
		p.base = 16
	case scan.Is(text, "dec"):
		p.base = 10
	case scan.Is(text, "system mode"):
		p.mode = fromMidnight
	case scan.Is(text, "absolute mode"):
		p.mode = fromStart
	case scan.Is(text, "relative mode"):
		p.mode = fromLastFrame
	case scan.HasPrefix(text, started) && p.day != 0:
		p.dial = scan.Dial{}
	case scan.HasPrefix(text, started):
		date, rest := scan.Word(text[len(started):])
		p.day, _ = scan.NumericDate(bytes.ReplaceAll(date, []byte(":"), []byte(".")), scan.DayFirst)
		p.start, _ = parseClock(scan.Trim(rest))
	}
}

// parseClock reads "h:m:s:f". Four digits of f count tenths of a millisecond,
// and fewer count milliseconds, without leading zeros.
func parseClock(word []byte) (int64, bool) {
	if bytes.Count(word, []byte(":")) != 3 {
		return 0, false
	}
	split := bytes.LastIndexByte(word, ':')
	if fraction := word[split+1:]; len(fraction) < 4 {
		whole, ok1 := scan.Clock(word[:split])
		millis, ok2 := scan.Uint(fraction, 10)
		return whole + int64(millis)*1e6, ok1 && ok2
	}
	return scan.Clock(word)
}

func (p *parser) parseFrame(text []byte, f *can.Frame) error {
	word, rest := scan.Word(text)
	kind, rest := scan.Word(rest)
	if scan.HasPrefix(word, "err") || scan.HasPrefix(kind, "err") {
		format.SetFault(f, format.BusError)
		return nil
	}
	word, _, _ = bytes.Cut(word, []byte("[")) // the message's name
	n, ok := scan.Uint(word, p.base)
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	if !scan.HasPrefix(kind, "s") && !scan.HasPrefix(kind, "x") {
		return format.ErrShape
	}
	word, rest = scan.Word(rest)
	length, ok := scan.Uint(word, 10)
	if !ok {
		return format.ErrLength
	}
	f.ID, f.Flags = format.ID(n, scan.HasPrefix(kind, "x")), 0
	if scan.Is(kind[1:], "r") {
		f.Flags, f.Len = can.Remote, format.Length(length, false)
		return nil
	}
	if scan.Is(kind[1:], "fd", "-fd") {
		f.Flags = can.FD
	}
	_, err := format.SetPayload(f, rest, length, p.base)
	return err
}
