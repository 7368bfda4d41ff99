package candump

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Screen is what candump prints without -l, as in
// "(000.000200)  can0  RX - -  123   [2]  11 22  '.."'. All but the ID, the
// length and the bytes depends on its flags.
var Screen = format.Format{Name: "candump-screen", Title: "candump screen output", NewParser: newScreenParser}

// gapSample is how many times tell the gaps of -td from the clock of -tz.
const gapSample = 24

type screenParser struct {
	buses format.Names
	gaps  bool
	now   int64
	// inError is set after an error frame, which -e explains on indented lines.
	inError bool
}

func newScreenParser(head format.Head, _ format.Options) (format.Parser, error) {
	var scout screenParser
	var r format.Record
	var times []int64
	for _, line := range head.Lines {
		if len(line) > 0 && scout.Parse(line, &r) == nil && !r.Untimed && r.Time < int64(24*time.Hour) {
			times = append(times, r.Time)
		}
	}
	if head.Partial && len(times) > 0 && len(times) < gapSample {
		return nil, format.ErrNeedMore
	}
	return &screenParser{gaps: scan.AreGaps(times)}, nil
}

func (p *screenParser) Parse(line []byte, r *format.Record) (err error) {
	open := bytes.IndexAny(line, "[{")
	if p.inError && line[0] == '\t' || scan.HasPrefix(line, "interface = ") {
		return format.ErrNoFrame
	}
	if open < 0 {
		return format.ErrShape
	}
	front := scan.Trim(line[:open])
	r.Time, r.Untimed = 0, !scan.HasPrefix(front, "(")
	if !r.Untimed {
		if r.Time, front, err = parseStamp(front); err != nil {
			return err
		}
	}
	marks, err := p.parseFront(front, &r.Frame)
	if err == nil {
		err = parseScreenPayload(line[open+1:], marks, &r.Frame)
	}
	if err != nil {
		return err
	}
	if p.inError = r.Flags&can.Error != 0; p.gaps {
		p.now += r.Time
		r.Time = p.now
	}
	return nil
}

// parseFront reads the bus and the ID, and returns the flags that -x shows between them.
func (p *screenParser) parseFront(text []byte, f *can.Frame) (marks can.Flags, err error) {
	split := bytes.LastIndexAny(text, " \t") + 1
	id, _ := scan.CutHexMark(bytes.Trim(text[split:], "<>"))
	n, ok := scan.Uint(id, 16)
	if !ok {
		return 0, format.ErrID
	}
	setID(f, n, len(id))
	bus, rest := scan.Word(text[:split])
	direction, rest := scan.Word(rest)
	if len(direction) > 0 && !scan.Is(direction, "rx", "tx") {
		return 0, format.ErrShape
	}
	if f.Bus = format.DefaultBus; len(bus) > 0 {
		f.Bus, err = p.buses.Get(bus)
	}
	return format.FDFlags(bytes.ContainsAny(rest, "Bb"), bytes.ContainsAny(rest, "Ee")), err
}

func parseScreenPayload(text []byte, fdFlags can.Flags, f *can.Frame) error {
	end := bytes.IndexAny(text, "]}")
	if end < 0 {
		return format.ErrLength
	}
	length, ok := scan.Uint(text[:end], 10)
	if text[end] == '}' { // the DLC of a classic frame, which -8 shows
		length, ok = scan.Uint(text[:end], 16)
		length = min(length, format.ClassicLen)
	}
	if !ok {
		return format.ErrLength
	}
	if end == 2 && f.IsData() { // two digits are the only mark of CAN FD
		f.Flags |= fdFlags
	}
	base, rest := 16, text[end+1:]
	switch first, _ := scan.Word(rest); {
	case end > 2: // four digits are CAN XL
		return format.ErrNoFrame
	case len(first) > 2 && (first[2] == '`' || len(first) > 8 && first[8] == '`'):
		return setSwapped(f, first, length)
	case scan.Is(first, "remote"):
		f.Flags, f.Len = can.Remote, format.Length(length, false)
		return nil
	case len(first) == 8: // -i shows bits
		base = 2
	}
	_, err := format.SetPayload(f, rest, length, base)
	return err
}

// setSwapped reads what -S shows: the bytes from last to first, with backticks between them.
func setSwapped(f *can.Frame, word []byte, length uint32) error {
	if length > can.MaxLen || bytes.Count(word, []byte("`"))+1 != int(length) {
		return format.ErrLength
	}
	clear(f.Data[:format.ClassicLen])
	for i := int(length) - 1; i >= 0; i-- {
		var digits []byte
		digits, word, _ = bytes.Cut(word, []byte("`"))
		base := 16
		if len(digits) == 8 {
			base = 2
		}
		value, ok := scan.Uint(digits, base)
		if !ok || value > 0xFF {
			return format.ErrData
		}
		f.Data[i] = byte(value)
	}
	if f.Len = uint8(length); length > format.ClassicLen {
		f.Flags |= can.FD
	}
	return nil
}
