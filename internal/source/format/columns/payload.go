package columns

import (
	"encoding/base64"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// length returns what a row says of its payload's length, and whether that may be a DLC.
func (l *Layout) length(row [][]byte) (n uint32, code, given bool) {
	n, given = number(l.cell(row, Length), 10)
	if !given {
		code = true
		n, given = number(l.cell(row, DLC), 10)
	}
	if !given && len(l.cell(row, DLC)) == 1 {
		n, given = number(l.cell(row, DLC), 16)
	}
	if l.lengthInBits {
		return n / 8, false, given
	}
	return n, code, given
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
	case length > can.MaxLen && l.Has(Group):
		return format.ErrNoFrame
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
				return n, isAbsent(cell) || n > 0 && scan.IsRemark(cell) || l.Has(Label) && parseLabel(cell) != format.Unlabelled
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
	case l.Payload == Literal:
		return readLiteral(cell, data)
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
		if len(cell) > 2 && cell[0] == ' ' && (cell[1] == '#' || cell[1] == '/' && cell[2] == '/') {
			return nil, nil // a comment
		}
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
			return n, n > 0 && scan.IsRemark(word)
		}
		data[n], n = byte(value), n+1
	}
	return n, true
}
