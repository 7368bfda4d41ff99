// Package textfile reads text however it was saved: with a byte-order mark, in
// UTF-16 or Windows-1252, and with lines that end in LF, CRLF or CR.
package textfile

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

// Decode returns a whole file, or a part of one, as UTF-8 with LF line ends.
func Decode(data []byte) string {
	if wide := wideEncoding(data); wide != nil {
		if decoded, err := wide.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	text := String(bytes.TrimPrefix(data, []byte(byteOrderMark)))
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
}

// String returns text as UTF-8. Each byte that is not UTF-8 already is taken as Windows-1252.
func String(text []byte) string {
	if utf8.Valid(text) {
		return string(text)
	}
	var decoded strings.Builder
	for len(text) > 0 {
		c, size := utf8.DecodeRune(text)
		if size == 1 {
			c = charmap.Windows1252.DecodeByte(text[0])
		}
		decoded.WriteRune(c)
		text = text[size:]
	}
	return decoded.String()
}

// narrow turns UTF-16 and UTF-32 into UTF-8, and drops a byte-order mark.
func narrow(r *bufio.Reader) io.Reader {
	start, _ := r.Peek(4) // a read error comes again
	if wide := wideEncoding(start); wide != nil {
		return wide.NewDecoder().Reader(r)
	}
	if bytes.HasPrefix(start, []byte(byteOrderMark)) {
		_, _ = r.Discard(len(byteOrderMark))
	}
	return r
}

// wideEncoding tells UTF-16 and UTF-32 by their mark, and unmarked UTF-16 by
// the zero in each of two leading ASCII characters.
func wideEncoding(start []byte) encoding.Encoding {
	marked := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	zeroAt := func(i int) bool {
		return len(start) >= 4 && start[i] == 0 && start[i+2] == 0 && start[1-i] != 0 && start[3-i] != 0
	}
	switch {
	case marked("\xFF\xFE\x00\x00"), marked("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xFF\xFE"), zeroAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case marked("\xFE\xFF"), zeroAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}
