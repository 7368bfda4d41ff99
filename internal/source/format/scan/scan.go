// Package scan reads and writes the words, numbers and times of text logs,
// without allocating.
package scan

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// Word returns the first word of text and what follows it. The word is empty
// only if there is none.
func Word(text []byte) (word, rest []byte) {
	start := 0
	for start < len(text) && text[start] <= ' ' {
		start++
	}
	end := start
	for end < len(text) && text[end] > ' ' {
		end++
	}
	return text[start:end], text[end:]
}

// Trim drops the blanks around text.
func Trim(text []byte) []byte {
	for len(text) > 0 && text[0] <= ' ' {
		text = text[1:]
	}
	for len(text) > 0 && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	return text
}

// Is reports whether word is one of the lower-case ASCII names, in any letter case.
func Is(word []byte, names ...string) bool {
	for _, name := range names {
		if len(word) == len(name) && HasPrefix(word, name) {
			return true
		}
	}
	return false
}

// HasPrefix reports whether text starts with the lower-case ASCII prefix, in any letter case.
func HasPrefix(text []byte, prefix string) bool {
	if len(text) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if c := text[i]; c != prefix[i] && (c-'A' > 'Z'-'A' || c|0x20 != prefix[i]) {
			return false
		}
	}
	return true
}

// Mentions reports whether text holds one of the lower-case ASCII words, in any letter case.
func Mentions(text []byte, words ...string) bool {
	for i := range text {
		for _, word := range words {
			if HasPrefix(text[i:], word) {
				return true
			}
		}
	}
	return false
}

// IsRemark tells text that follows a payload from a damaged byte. It begins
// with the mark of a comment, or with a word that is no hex number.
func IsRemark(text []byte) bool {
	word, _ := Word(text)
	if HasPrefix(word, "#") || HasPrefix(word, "//") {
		return true
	}
	notLetter := func(c byte) bool { return c < 'A' }
	return len(word) > 2 && !slices.ContainsFunc(word, notLetter) && len(bytes.Trim(word, "abcdefABCDEF")) > 0
}

// IsDigit reports whether c is a decimal digit.
func IsDigit(c byte) bool { return c-'0' <= 9 }

const notDigit = 0xFF

var digitValues = func() (values [256]uint8) {
	for c := range values {
		switch lower := c | 0x20; {
		case IsDigit(byte(c)):
			values[c] = uint8(c - '0')
		case 'a' <= lower && lower <= 'f':
			values[c] = uint8(lower - 'a' + 10)
		default:
			values[c] = notDigit
		}
	}
	return values
}()

// Uint reads a number of up to 32 bits in base 2, 10 or 16. A leading "0x" makes it hex.
func Uint(word []byte, base int) (uint32, bool) {
	if digits, marked := CutHexMark(word); marked {
		word, base = digits, 16
	}
	var n uint64
	for _, c := range word {
		digit := digitValues[c]
		if n = n*uint64(base) + uint64(digit); int(digit) >= base || n>>32 != 0 {
			return 0, false
		}
	}
	return uint32(n), len(word) > 0
}

// CutHexMark returns word without its leading "0x", and whether it had one.
func CutHexMark(word []byte) ([]byte, bool) {
	if len(word) >= 2 && word[1]|0x20 == 'x' && word[0] == '0' {
		return word[2:], true
	}
	return word, false
}

// Bytes fills data from as many words of text, and returns what follows them.
func Bytes(data, text []byte, base int) (rest []byte, ok bool) {
	for i := range data {
		if base == 16 && len(text) >= 3 && text[0] == ' ' && (len(text) == 3 || text[3] == ' ') {
			if high, low := digitValues[text[1]], digitValues[text[2]]; high|low < 16 {
				data[i], text = high<<4|low, text[3:]
				continue
			}
		}
		var word []byte
		word, text = Word(text)
		n, ok := Uint(word, base)
		if !ok || n > 0xFF {
			return nil, false
		}
		data[i] = byte(n)
	}
	return text, true
}

// AllBytes reads words into data until one is not a byte, and returns how many it read.
func AllBytes(data, text []byte, base int) (n int, rest []byte) {
	for ; n < len(data); n++ {
		rest, ok := Bytes(data[n:n+1], text, base)
		if !ok {
			break
		}
		text = rest
	}
	return n, text
}

// HexRun reads pairs of hex digits into data until either ends, and returns
// how many bytes it read.
func HexRun(data, text []byte) int {
	n := 0
	for ; n < len(data) && 2*n+1 < len(text); n++ {
		high, low := digitValues[text[2*n]], digitValues[text[2*n+1]]
		if high|low > 15 {
			break
		}
		data[n] = high<<4 | low
	}
	return n
}

// HexWord reads all of text, up to eight bytes in hex, into a little-endian
// word. It has no branch on the length, and for that it looks at 16 bytes of
// text's capacity; without them it reports false.
func HexWord(text []byte) (uint64, bool) {
	if len(text) > 16 || len(text)%2 != 0 || cap(text) < 16 {
		return 0, false
	}
	const zeros = '0' * each
	inFirst, inSecond := uint64(1)<<(8*len(text))-1, ^(^uint64(0) << (8 * max(len(text)-8, 0)))
	first, ok1 := hexOctet((binary.LittleEndian.Uint64(text[:8])^zeros)&inFirst ^ zeros)
	second, ok2 := hexOctet((binary.LittleEndian.Uint64(text[8:16])^zeros)&inSecond ^ zeros)
	return first | second<<32, ok1 && ok2
}

// HexTriple reads three hex digits.
func HexTriple(text [3]byte) (uint32, bool) {
	a, b, c := uint32(digitValues[text[0]]), uint32(digitValues[text[1]]), uint32(digitValues[text[2]])
	return a<<8 | b<<4 | c, a|b|c < 16
}

// each repeats a byte across a word when multiplied by it.
const each = 0x0101010101010101

// hexOctet turns eight hex digits into four bytes at once. Adding 0x80-c to a
// byte below 0x80 sets its top bit exactly when it is at least c.
func hexOctet(text uint64) (uint64, bool) {
	lower := text | 0x20*each
	digit := (text + (0x80-'0')*each) &^ (text + (0x7F-'9')*each)
	letter := (lower + (0x80-'a')*each) &^ (lower + (0x7F-'f')*each)
	v := text&(0x0F*each) + (text>>6&each)*9
	v = (v<<4 | v>>8) & 0x00FF00FF00FF00FF
	v = (v | v>>8) & 0x0000FFFF0000FFFF
	return (v | v>>16) & 0xFFFFFFFF, (digit|letter)&^text&(0x80*each) == 0x80*each
}

// DecimalOctet reads eight decimal digits at once, from a little-endian word.
func DecimalOctet(text uint64) (int64, bool) {
	v := text - '0'*each
	ok := (v|(text+(0x7F-'9')*each))&(0x80*each) == 0
	v = (v*10 + v>>8) & 0x00FF00FF00FF00FF
	v = (v*100 + v>>16) & 0x0000FFFF0000FFFF
	return int64((v*10000 + v>>32) & 0xFFFFFFFF), ok
}

const hexDigits = "0123456789ABCDEF"

// AppendHex appends n in upper-case hex, padded with zeros to width digits.
func AppendHex(text []byte, n uint32, width int) []byte {
	for width < 8 && n>>(4*width) != 0 {
		width++
	}
	for shift := 4 * (width - 1); shift >= 0; shift -= 4 {
		text = append(text, hexDigits[n>>shift&15])
	}
	return text
}

// AppendBytes appends each byte in hex, after prefix.
func AppendBytes(text, data []byte, prefix string) []byte {
	for _, b := range data {
		if prefix != "" {
			text = append(text, prefix...)
		}
		text = append(text, hexDigits[b>>4], hexDigits[b&15])
	}
	return text
}

// AlignRight pads text[from:] with leading spaces to width.
func AlignRight(text []byte, from, width int) []byte {
	length := len(text) - from
	if length >= width {
		return text
	}
	text = AlignLeft(text, from, width)
	copy(text[len(text)-length:], text[from:from+length])
	for i := range width - length {
		text[from+i] = ' '
	}
	return text
}

// AlignLeft pads text[from:] with trailing spaces to width.
func AlignLeft(text []byte, from, width int) []byte {
	for len(text) < from+width {
		text = append(text, ' ')
	}
	return text
}
