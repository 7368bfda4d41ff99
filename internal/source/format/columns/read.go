package columns

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

var errLabel = errors.New("its label is unreadable")

// Reader reads the rows of one table.
type Reader struct {
	Layout
	clock          clock
	buses, attacks format.Names
}

// Read fills r from a row's cells.
func (t *Reader) Read(row [][]byte, r *format.Record) (err error) {
	if err := t.readID(row, &r.Frame); err != nil {
		return err
	}
	if err := t.readPayload(row, &r.Frame); err != nil {
		return err
	}
	if r.Bus = format.DefaultBus; len(t.cell(row, Bus)) > 0 {
		if r.Bus, err = t.buses.Get(t.cell(row, Bus)); err != nil {
			return err
		}
		r.Bus = unguard(r.Bus)
	}
	if err := t.readLabel(row, r); err != nil {
		return err
	}
	if r.Untimed = !t.Has(Time); r.Untimed {
		return nil
	}
	r.Time, err = t.clock.read(&t.Layout, row)
	return err
}

// unguard undoes what the writer does to keep a name from being a formula.
func unguard(name string) string {
	return strings.ReplaceAll(strings.TrimPrefix(name, "'"), `""`, `"`)
}

// number reads a cell, which a spreadsheet may have given a ".0" and a person an "h".
func number(cell []byte, base int) (uint32, bool) {
	if n, ok := scan.Uint(cell, base); ok {
		return n, true
	}
	if digits, ok := bytes.CutSuffix(cell, []byte(".0")); ok {
		return scan.Uint(digits, base)
	}
	if n := len(cell); n > 1 && cell[n-1]|0x20 == 'h' {
		return scan.Uint(cell[:n-1], 16)
	}
	return 0, false
}

// isSet reads a cell that says yes or no.
func isSet(cell []byte) bool {
	return len(cell) > 0 && scan.Is(cell, "1", "true", "yes", "y", "x", "t", "1.0", "9", "wahr", "ja", "ext", "extended", "rtr", "r")
}

// idCell returns the digits of a row's ID, and whether an "x" after them marks it extended.
func (l *Layout) idCell(row [][]byte) ([]byte, bool) {
	cell := l.cell(row, ID)
	if n := len(cell); n > 1 && cell[n-1]|0x20 == 'x' {
		return scan.Trim(cell[:n-1]), true
	}
	return cell, false
}

func (l *Layout) readID(row [][]byte, f *can.Frame) error {
	cell, extended := l.idCell(row)
	n, ok := number(cell, l.IDBase)
	kind := l.cell(row, Kind)
	if isSet(l.cell(row, Error)) || scan.Mentions(kind, "error") || scan.Is(cell, "errorframe") {
		if format.SetFault(f, format.BusError); ok && n != 0 {
			f.ID = format.MarkedID(n&format.MaxID, false)
		}
		return nil
	}
	if !ok || n&^format.SocketExtended > format.MaxID {
		return format.ErrID
	}
	digits, marked := scan.CutHexMark(cell)
	switch {
	case l.Has(Extended):
		extended = extended || isSet(l.cell(row, Extended))
	case scan.Mentions(kind, "ext", "xtd", "29"):
		extended = true
	case !l.paddedIDs && !scan.Mentions(kind, "std", "standard"):
		extended = extended || len(digits) == 8 && (marked || l.IDBase == 16)
	}
	f.ID, f.Flags = format.MarkedID(n&format.MaxID, extended || n > format.MaxID), 0
	switch {
	case isSet(l.cell(row, Remote)) || scan.Mentions(kind, "remote", "rtr") || scan.Is(l.cell(row, Data), "rtr", "remote", "remote request"):
		f.Flags = can.Remote
	case isSet(l.cell(row, FD)) || scan.Mentions(kind, "fd"):
		f.Flags = format.FDFlags(isSet(l.cell(row, BitRateSwitch)), isSet(l.cell(row, ErrorPassive)))
	}
	return nil
}

// length returns what a row says of its payload's length, and whether that may be a DLC.
func (l *Layout) length(row [][]byte) (n uint32, code, given bool) {
	if n, ok := number(l.cell(row, Length), 10); ok {
		return n, false, true
	}
	n, ok := number(l.cell(row, DLC), 10)
	if !ok && len(l.cell(row, DLC)) == 1 {
		n, ok = number(l.cell(row, DLC), 16)
	}
	return n, true, ok
}

func (l *Layout) readPayload(row [][]byte, f *can.Frame) error {
	length, code, given := l.length(row)
	switch {
	case f.Flags&can.Remote != 0:
		f.Len = format.Length(length, false)
		return nil
	case f.Flags&can.Error != 0:
		if n, ok := l.readBytes(row, f.Data[:format.ClassicLen]); ok && n > 0 {
			f.Len = uint8(n)
		}
		return nil
	case length > can.MaxLen, !given && len(l.cell(row, Length))+len(l.cell(row, DLC)) > 0:
		return format.ErrLength
	case l.at[Data] >= len(row) && !given:
		return format.ErrShape
	}
	clear(f.Data[:format.ClassicLen])
	n, whole := l.readBytes(row, f.Data[:])
	switch {
	case !given && !whole:
		return format.ErrData
	case !given:
	case code && length > format.ClassicLen && length < 16 && (n == format.ClassicLen || n == int(format.Length(length, true))):
	case n < int(length):
		return format.ErrShort
	default:
		n = int(length) // the rest is padding
	}
	if f.Len = uint8(n); n > format.ClassicLen {
		f.Flags |= can.FD
	}
	return nil
}

func isAbsent(cell []byte) bool {
	return scan.Is(cell, "", "-", "--", "nan", "na", "n/a", "null", "none", "-1")
}

// readBytes reads as much of a payload as it can, and reports whether that was all.
func (l *Layout) readBytes(row [][]byte, data []byte) (n int, whole bool) {
	if l.byteColumns != nil {
		for _, at := range l.byteColumns {
			cell := cellAt(row, at)
			value, ok := number(cell, l.DataBase)
			if !ok || value > 0xFF || n == len(data) {
				return n, isAbsent(cell) || l.Has(Label) && parseLabel(cell) != format.Unlabelled
			}
			data[n], n = byte(value), n+1
		}
		return n, true
	}
	switch cell := l.cell(row, Data); {
	case l.Payload == Base64:
		var room [can.MaxLen + 3]byte
		if base64.StdEncoding.DecodedLen(len(cell)) > len(room) {
			return 0, false
		}
		n, err := base64.StdEncoding.Decode(room[:], cell)
		return copy(data, room[:n]), err == nil && n <= len(data)
	case isAbsent(cell):
		return 0, true
	case l.Payload == Bits:
		return readBits(cell, data)
	default:
		return readNumbers(cell, data, l.DataBase)
	}
}

func readBits(cell, data []byte) (n int, whole bool) {
	for ; len(cell) >= 8 && n < len(data); n, cell = n+1, cell[8:] {
		value, ok := scan.Uint(cell[:8], 2)
		if !ok {
			break
		}
		data[n] = byte(value)
	}
	return n, len(cell) == 0
}

// nextNumber returns the first run of characters that do not stand between bytes.
func nextNumber(cell []byte) (word, rest []byte) {
	between := func(c byte) bool { return c < '0' && c != '.' || c > '9' && strings.IndexByte(":;_|[]{}", c) >= 0 }
	for len(cell) > 0 && between(cell[0]) {
		cell = cell[1:]
	}
	end := 0
	for end < len(cell) && !between(cell[end]) {
		end++
	}
	return cell[:end], cell[end:]
}

func readNumbers(cell, data []byte, base int) (n int, whole bool) {
	for word, rest := nextNumber(cell); len(word) > 0; word, rest = nextNumber(rest) {
		if digits, marked := scan.CutHexMark(word); len(digits) != 1 && (marked || base == 16) {
			run := scan.HexRun(data[n:], digits)
			if 2*run == len(digits) {
				n += run
				continue
			}
		}
		value, ok := number(word, base)
		if !ok || value > 0xFF || n == len(data) {
			return n, false
		}
		data[n], n = byte(value), n+1
	}
	return n, true
}

func parseLabel(cell []byte) format.Label {
	switch cell = bytes.TrimSuffix(cell, []byte(".")); {
	case scan.Is(cell, "0", "r", "normal", "false", "benign", "0.0", "no", "falsch"):
		return format.Normal
	case scan.Is(cell, "1", "t", "attack", "true", "malicious", "injected", "anomaly", "1.0", "yes", "wahr"):
		return format.Attack
	}
	return format.Unlabelled
}

// labelCell finds the label, which a short payload may have shifted left.
func (l *Layout) labelCell(row [][]byte) []byte {
	cell := l.cell(row, Label)
	if length, _, given := l.length(row); len(cell) == 0 && given && l.at[Label] > l.at[Data] {
		if length < uint32(len(l.byteColumns)) {
			return cellAt(row, l.byteColumns[length])
		}
	}
	return cell
}

func (t *Reader) readLabel(row [][]byte, r *format.Record) error {
	r.Label, r.Attack = format.Unlabelled, ""
	cell, name := t.labelCell(row), t.cell(row, AttackName)
	if !t.Has(Label) || len(cell) == 0 {
		return nil
	}
	if r.Label = parseLabel(cell); r.Label == format.Unlabelled { // the name or number of an attack
		if r.Label = format.Attack; len(name) == 0 {
			name = cell
		}
	}
	if r.Label == format.Attack {
		text, err := t.attacks.Get(name)
		if err != nil {
			return errLabel
		}
		r.Attack = unguard(text)
	}
	return nil
}
