// Package asc reads and writes Vector's ASC text logs. After a header, each
// line is an event that starts with its time:
//
//	0.001500 1  166   Rx   d 4 D0 32 00 09
//	0.002000 CANFD 1 Rx 18FEF100x Name 1 0 9 12 <12 bytes> <duration> <bits> <flags> …
package asc

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is the text log of CANalyzer, CANoe and many other tools.
var Format = format.Format{Name: "asc", Title: "Vector ASC", Suffix: ".asc", NewParser: newParser, NewEncoder: newEncoder}

// The flags field of a CANFD line.
const (
	flagRemote        = 0x10
	flagFD            = 0x1000
	flagBitRateSwitch = 0x2000
	flagErrorPassive  = 0x4000
)

type parser struct {
	base int
	// relative makes each time count from the event before, unless clock overrules it.
	relative, clock bool
	start, now      int64
	// known is set by a header line, and begun by the first frame.
	known, begun bool
}

func newParser(head format.Head, _ format.Options) (format.Parser, error) {
	var last int64
	rises, falls, relative := 0, 0, false
	for _, line := range head.Lines {
		word, rest := scan.Word(line)
		relative = relative || scan.Is(word, "base") && saysRelative(rest)
		if !relative {
			continue
		}
		if now, ok := scan.Time(word, time.Second); ok && now != last {
			if now > last {
				rises++
			} else {
				falls++
			}
			last = now
		}
	}
	if relative && head.Partial && falls == 0 && rises < format.Sample {
		return nil, format.ErrNeedMore
	}
	// Times that only rise are no gaps, whatever the header says.
	return &parser{base: 16, clock: falls == 0 && rises >= format.Sample}, nil
}

func saysRelative(text []byte) bool { return bytes.Contains(bytes.ToLower(text), []byte("relative")) }

func (p *parser) Parse(line []byte, r *format.Record) error {
	word, rest := scan.Word(line)
	stamp, ok := scan.Time(word, time.Second)
	if !ok {
		return p.parseHeader(word, rest)
	}
	if p.relative {
		stamp += p.now
	}
	p.now, r.Time = stamp, p.start+stamp
	word, rest = scan.Word(rest)
	var err error
	if channel, ok := scan.Uint(word, 10); ok {
		err = p.parseClassic(channel, rest, &r.Frame)
	} else if scan.Is(word, "canfd") {
		err = p.parseFD(rest, &r.Frame)
	} else {
		err = p.parseNamed(word, rest, &r.Frame)
	}
	p.begun = p.begun || err == nil
	return err
}

// parseNamed reads an event on "CAN 1", as status reports have it, or on "CAN1", as some converters do.
func (p *parser) parseNamed(word, rest []byte, f *can.Frame) error {
	if !scan.HasPrefix(word, "can") {
		return p.otherEvent(word)
	}
	number := word[len("can"):]
	if len(number) == 0 {
		number, rest = scan.Word(rest)
	}
	channel, ok := scan.Uint(number, 10)
	if !ok {
		return p.otherEvent(word)
	}
	if status := scan.Trim(rest); scan.HasPrefix(status, "status") {
		if err := parseStatus(status, f); err != nil {
			return err
		}
		return format.SetChannel(f, channel)
	}
	return p.parseClassic(channel, rest, f)
}

// otherEvent passes over a status report, a variable, or traffic that is not CAN.
func (p *parser) otherEvent(word []byte) error {
	if len(word) == 0 || !p.known && !p.begun {
		return format.ErrShape
	}
	return format.ErrNoFrame
}

func (p *parser) parseHeader(word, rest []byte) error {
	second, after := scan.Word(rest)
	switch {
	case scan.Is(word, "date"):
		if !p.begun { // later sessions keep their times as written, as in other readers
			p.start = parseDate(rest)
		}
	case scan.Is(word, "base") && scan.Is(second, "hex", "dec"):
		if p.base = 16; scan.Is(second, "dec") {
			p.base = 10
		}
		p.relative, p.known = saysRelative(after) && !p.clock, true
	case scan.Is(word, "begin") && scan.Is(second, "triggerblock"):
		// Converters write the time of converting as the date, and the true start here.
		if start := parseDate(after); start != 0 && !p.begun {
			p.start = start
		}
	case scan.Is(second, "triggerblock", "internal", "events"), scan.Is(word, "start", "version") && p.known:
	default:
		return format.ErrShape
	}
	return format.ErrNoFrame
}

func (p *parser) parseClassic(channel uint32, text []byte, f *can.Frame) error {
	if err := format.SetChannel(f, channel); err != nil {
		return err
	}
	id, details := scan.Word(text)
	direction, rest := scan.Word(details)
	if !scan.Is(direction, "rx", "tx") {
		switch {
		case scan.Is(id, "errorframe"):
			format.SetFault(f, faultOf(details))
			return nil
		case !scan.Is(direction, "txrq") && setID(f, id, p.base):
			return format.ErrShape
		}
		return p.otherEvent(id)
	}
	// A message's name, such as ACC, may look like a number.
	if named := !scan.IsDigit(id[0]) && setTrailingID(f, rest); !named && !setID(f, id, p.base) {
		return format.ErrID
	}
	kind, rest := scan.Word(rest)
	word, rest := scan.Word(rest)
	dlc, ok := scan.Uint(word, 16)
	switch {
	case scan.Is(kind, "r"):
		f.Flags, f.Len = can.Remote, format.Length(dlc, false) // old versions give no DLC
		return nil
	case !scan.Is(kind, "d"):
		return format.ErrShape
	case !ok:
		return format.ErrLength
	}
	f.Flags = 0
	_, err := format.SetPayload(f, rest, min(dlc, format.ClassicLen), p.base)
	return err
}

func setID(f *can.Frame, word []byte, base int) bool {
	extended := len(word) > 1 && word[len(word)-1]|0x20 == 'x'
	if extended {
		word = word[:len(word)-1]
	}
	n, ok := scan.Uint(word, base)
	f.ID = format.MarkedID(n, extended)
	return ok && n <= format.MaxID
}

// setTrailingID finds the number of a message that the line calls by its name.
func setTrailingID(f *can.Frame, text []byte) bool {
	_, after, _ := bytes.Cut(text, []byte(" ID = "))
	word, _ := scan.Word(after)
	return setID(f, word, 10)
}

func (p *parser) parseFD(text []byte, f *can.Frame) error {
	word, rest := scan.Word(text)
	channel, ok := scan.Uint(word, 10)
	direction, rest := scan.Word(rest)
	id, rest := scan.Word(rest)
	if scan.Is(id, "rx", "tx") { // ZLG's tools keep the order of a classic line
		id, direction = direction, id
	}
	switch err := format.SetChannel(f, channel); {
	case !ok, !scan.Is(direction, "rx", "tx"):
		return p.otherEvent(id)
	case err != nil:
		return err
	case scan.Is(id, "errorframe"):
		format.SetFault(f, faultOf(rest))
		return nil
	case !setID(f, id, p.base):
		return format.ErrID
	}
	brs, rest := scan.Word(rest)
	if !scan.Is(brs, "0", "1") { // the message's name
		brs, rest = scan.Word(rest)
	}
	esi, rest := scan.Word(rest)
	code, rest := scan.Word(rest)
	if word, rest = scan.Word(rest); scan.Is(code, "d") && !scan.Is(word, "32") { // as "data", since DLC D means 32 bytes
		code = word
		word, rest = scan.Word(rest)
	}
	length, ok := scan.Uint(word, 10)
	if !ok {
		return format.ErrLength
	}
	rest, err := format.SetPayload(f, rest, length, p.base)
	for range 3 { // duration, bit count, flags
		word, rest = scan.Word(rest)
	}
	switch flags, given := scan.Uint(word, 16); {
	case flags&flagRemote != 0:
		dlc, _ := scan.Uint(code, 16)
		f.Flags, f.Len = can.Remote, format.Length(dlc, false)
	case !given || flags&flagFD != 0 || length > format.ClassicLen:
		f.Flags = format.FDFlags(scan.Is(brs, "1"), scan.Is(esi, "1"))
	default:
		f.Flags = 0
	}
	return err
}
