// Package candump reads what can-utils' candump writes: its log files, which
// this package also writes, and its screen output.
//
// A log line is "(1672531200.000100) can0 123#11223344". ROAD, CAN-MIRGU and
// CrySyS use it too, and the last two add a label.
package candump

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"regexp"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Log is the format of candump -l and -L.
var Log = format.Format{
	Name: "candump", Title: "candump log", Suffix: ".log",
	NewParser:  func(format.Head, format.Options) (format.Parser, error) { return new(logParser), nil },
	NewEncoder: func(w io.Writer) format.Encoder { return &encoder{w: w} },
}

// LabelledLog writes a [Log] with 0 or 1 after each frame, as CAN-MIRGU has it.
var LabelledLog = format.Format{
	Name: "candump-labelled", Labelled: true,
	NewEncoder: func(w io.Writer) format.Encoder { return &encoder{w: w, labelled: true} },
}

// The flag digit of a CAN FD frame.
const (
	flagBitRateSwitch = 1
	flagErrorPassive  = 2
)

var errTrailer = errors.New("more bytes or another frame follow its payload")

type logParser struct {
	buses format.Names
	// Most lines repeat the whole seconds and the bus of the line before.
	secondsText, busText prefix
	seconds              int64
	bus                  string
}

// prefix is up to 16 bytes of text that two comparisons can match.
type prefix struct {
	text, mask [2]uint64
	len        int
}

func (p *prefix) set(text []byte) {
	var padded, mask [16]byte
	*p = prefix{}
	if len(text) > len(padded) {
		return
	}
	p.len = copy(padded[:], text)
	for i := range text {
		mask[i] = 0xFF
	}
	for i := range 2 {
		p.text[i], p.mask[i] = binary.LittleEndian.Uint64(padded[8*i:]), binary.LittleEndian.Uint64(mask[8*i:])
	}
}

// starts looks into text's spare capacity, but masks what it finds there.
func (p *prefix) starts(text []byte) bool {
	return p.len > 0 && len(text) >= p.len && cap(text) >= 16 &&
		binary.LittleEndian.Uint64(text[:8])&p.mask[0] == p.text[0] &&
		binary.LittleEndian.Uint64(text[8:16])&p.mask[1] == p.text[1]
}

// Parse is the hot path of detection. It takes a short cut through a line
// that starts like the one before, and leaves the rest to parseAny.
func (p *logParser) Parse(line []byte, r *format.Record) error {
	if !p.secondsText.starts(line) || len(line) < p.secondsText.len+8 {
		return p.parseAny(line, r)
	}
	rest := line[p.secondsText.len:]
	fraction := binary.LittleEndian.Uint64(rest) // six digits, ") "
	micros, ok := scan.DecimalOctet(fraction<<16 | '0'<<8 | '0')
	if !ok || fraction>>48 != ' '<<8|')' {
		return p.parseAny(line, r)
	}
	if rest = rest[8:]; !p.busText.starts(rest) && !p.switchBus(rest) {
		return p.parseAny(line, r)
	}
	rest = rest[p.busText.len:]
	r.Time, r.Bus, r.Untimed = p.seconds+micros*1000, p.bus, false
	if len(rest) > 3 && rest[3] == '#' {
		id, ok1 := scan.HexTriple([3]byte(rest))
		data, ok2 := scan.HexWord(rest[4:])
		if ok1 && ok2 {
			r.ID, r.Flags, r.Len, r.Label = can.StandardID(id), 0, uint8(len(rest)/2-2), format.Unlabelled
			binary.LittleEndian.PutUint64(r.Data[:], data)
			return nil
		}
	}
	return parseFrame(rest, r)
}

// switchBus takes note of the bus that text starts with.
func (p *logParser) switchBus(text []byte) bool {
	word, rest := scan.Word(text)
	bus, err := p.buses.Get(word)
	if err != nil || len(rest) == 0 {
		return false
	}
	p.bus = bus
	p.busText.set(text[:len(text)-len(rest)+1])
	return p.busText.len > 0
}

func (p *logParser) parseAny(line []byte, r *format.Record) (err error) {
	hash := bytes.IndexByte(line, '#')
	if hash < 1 {
		return format.ErrShape
	}
	rest := scan.Trim(line)
	if r.Untimed = rest[0] != '('; r.Untimed {
		r.Time = 0
	} else if r.Time, rest, err = parseStamp(rest); err != nil {
		return err
	}
	r.Bus = format.DefaultBus
	if word, after := scan.Word(rest); bytes.IndexByte(word, '#') < 0 {
		if r.Bus, err = p.buses.Get(word); err != nil {
			return err
		}
		rest = after
	}
	if point := bytes.IndexByte(line[:hash], '.'); point > 1 && line[0] == '(' && scan.IsDigit(line[1]) {
		if seconds, ok := scan.Time(line[1:point+1], time.Second); ok {
			p.seconds = seconds
			p.secondsText.set(line[:point+1])
		}
	}
	return parseFrame(rest, r)
}

// parseStamp reads "(seconds)" or "(date time)".
func parseStamp(text []byte) (ns int64, rest []byte, err error) {
	stamp, rest, closed := bytes.Cut(text[1:], []byte(")"))
	ns, ok := scan.Time(scan.Trim(stamp), time.Second)
	if !ok {
		ns, ok = scan.DateTime(stamp, scan.DayFirst)
	}
	if !ok || !closed {
		return 0, nil, format.ErrTime
	}
	return ns, rest, nil
}

// parseFrame reads "ID#payload" and what follows it.
func parseFrame(text []byte, r *format.Record) error {
	text = scan.Trim(text)
	digits := bytes.IndexByte(text, '#')
	if digits < 0 {
		return format.ErrShape
	}
	n, ok := scan.Uint(text[:digits], 16)
	if !ok {
		return format.ErrID
	}
	setID(&r.Frame, n, digits)
	text = text[digits+1:]
	if isXL(text) {
		return format.ErrNoFrame
	}
	r.Label = format.Unlabelled
	data, plain := scan.HexWord(text)
	if binary.LittleEndian.PutUint64(r.Data[:], data); plain || len(text) == 0 {
		r.Len = uint8(len(text) / 2)
		return nil
	}
	clear(r.Data[:format.ClassicLen])
	if text[0] <= ' ' {
		r.Len = 0
		return parseTrailer(text, r)
	}
	payload, rest := scan.Word(text)
	if err := parsePayload(payload, &r.Frame); err != nil {
		return err
	}
	return parseTrailer(rest, r)
}

// isXL knows a CAN XL frame by the "flags:type:" before its payload.
func isXL(text []byte) bool { return len(text) > 5 && text[2] == ':' && text[5] == ':' }

// setID sets f's ID and flags. Its width is the only mark of an extended ID.
func setID(f *can.Frame, n uint32, digits int) {
	if digits > 5 && n&format.SocketError == 0 {
		n |= format.SocketExtended
	}
	format.SetSocketID(f, n)
}

func parsePayload(text []byte, f *can.Frame) error {
	room := format.ClassicLen
	text, _, _ = bytes.Cut(text, []byte("_")) // a DLC above 8 on a classic frame
	switch {
	case scan.HasPrefix(text, "r"):
		dlc, ok := scan.Uint(text[1:], 16)
		if !ok && len(text) > 1 {
			return format.ErrLength
		}
		f.Flags, f.Len = can.Remote, format.Length(dlc, false)
		return nil
	case scan.HasPrefix(text, "#"):
		flags, ok := scan.Uint(text[1:min(2, len(text))], 16)
		if !ok {
			return format.ErrData
		}
		f.Flags |= format.FDFlags(flags&flagBitRateSwitch != 0, flags&flagErrorPassive != 0)
		text, room = text[2:], can.MaxLen
	}
	length := 0
	for len(text) > 0 {
		text = bytes.TrimPrefix(text, []byte("."))
		n := scan.HexRun(f.Data[length:room], text)
		if n == 0 {
			return format.ErrData
		}
		text, length = text[2*n:], length+n
	}
	f.Len = uint8(length)
	return nil
}

// parseTrailer reads the direction that candump -x adds, and the label that data sets add.
// Anything else is a remark, unless it looks like more of the frame.
func parseTrailer(text []byte, r *format.Record) error {
	word, rest := scan.Word(text)
	if scan.Is(word, "r", "t") {
		word, _ = scan.Word(rest)
	}
	switch {
	case scan.Is(word, "0", "false"):
		r.Label = format.Normal
	case scan.Is(word, "1", "true"):
		r.Label = format.Attack
	case len(word) == 0, word[0] == '#', word[0] == ';', word[0] == '/':
	case isHex(word) && len(word)%2 == 0 && isHex(bytes.Join(bytes.Fields(text), nil)), joinedFrame.Match(text):
		return errTrailer
	}
	return nil
}

// joinedFrame is another frame on the same line, where a line end was lost.
var joinedFrame = regexp.MustCompile(`[[:xdigit:]]{3}#`)

func isHex(word []byte) bool { return len(bytes.Trim(word, "0123456789abcdefABCDEF")) == 0 }
