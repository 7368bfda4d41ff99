package dbc

import (
	"bytes"
	"unicode/utf8"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

// text decodes a file line by line, since one that several tools have edited may
// be UTF-8 in one line and Windows-1252 in the next.
func (p *parser) text(data []byte) string {
	if utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 { // UTF-16 has zeros
		return textfile.Decode(data)
	}
	var decoded []byte
	number, warned := 0, false
	for line := range bytes.Lines(data) {
		// Comments are not used, so their encoding does no harm.
		if number++; !warned && isDoubleByte(line) && (bytes.Contains(line, []byte("VAL_")) || bytes.Contains(line, []byte("@"))) {
			p.warnf(number, "units and labels seem to be in an East Asian code page, and will be garbled; "+
				"save the file as UTF-8, as with 'iconv -f GBK -t UTF-8'")
			warned = true
		}
		decoded = append(decoded, textfile.String(line)...)
	}
	return textfile.Decode(decoded)
}

// isDoubleByte reports whether the bytes beyond ASCII all come in pairs, as accents and
// degree signs do not. In Shift JIS the second of a pair may be ASCII.
func isDoubleByte(line []byte) bool {
	for i := 0; i < len(line); i++ {
		switch {
		case line[i] < utf8.RuneSelf:
		case i+1 < len(line) && (line[i+1] >= utf8.RuneSelf || 0x81 <= line[i] && line[i] <= 0x83):
			i++
		default:
			return false
		}
	}
	return !utf8.Valid(line)
}
