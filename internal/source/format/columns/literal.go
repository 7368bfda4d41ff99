package columns

import (
	"bytes"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// literalText returns what stands between the quotes of b'…' or bytearray(b'…').
func literalText(cell []byte) (text []byte, ok bool) {
	if inner, wrapped := bytes.CutPrefix(cell, []byte("bytearray(")); wrapped {
		cell = bytes.TrimSuffix(inner, []byte(")"))
	}
	for _, quote := range [...]string{`'`, `""`, `"`} { // a CSV doubles its quotes
		n := len(quote)
		if len(cell) > 2*n && cell[0] == 'b' && string(cell[1:1+n]) == quote && string(cell[len(cell)-n:]) == quote {
			return cell[1+n : len(cell)-n], true
		}
	}
	return nil, false
}

// readLiteral reads bytes as Python prints them.
func readLiteral(cell, data []byte) (n int, whole bool) {
	const escapes, meanings = `\'"tnr`, "\\'\"\t\n\r"
	text, ok := literalText(cell)
	for ; ok && len(text) > 0 && n < len(data); n++ {
		size := 1
		data[n] = text[0]
		switch {
		case bytes.HasPrefix(text, []byte(`""`)):
			size = 2
		case text[0] != '\\':
		case len(text) > 1 && strings.IndexByte(escapes, text[1]) >= 0:
			data[n], size = meanings[strings.IndexByte(escapes, text[1])], 2
		case len(text) >= 4 && text[1] == 'x' && scan.HexRun(data[n:], text[2:4]) == 1:
			size = 4
		default:
			return n, false
		}
		text = text[size:]
	}
	return n, ok && len(text) == 0
}
