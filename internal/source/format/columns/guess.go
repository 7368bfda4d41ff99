package columns

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

const (
	// enoughRows is the fewest rows that show what their columns are.
	enoughRows = 8
	// maxLead is how many columns may stand before the payload.
	maxLead = 12
)

// IsByte reports whether a cell could be one byte of a payload, in hex or decimal.
func IsByte(cell []byte) bool {
	hex, isHex := number(cell, 16)
	decimal, isDecimal := number(cell, 10)
	return len(cell) <= len("0xFF") && (isHex && hex <= 0xFF || isDecimal && decimal <= 0xFF)
}

// byteRun counts the cells from a column on that are bytes.
func byteRun(row [][]byte, from int) (n int) {
	for n < can.MaxLen && IsByte(cellAt(row, from+n)) {
		n++
	}
	return n
}

// bytesIn counts the bytes of a cell that holds a whole payload.
func bytesIn(cell []byte) int {
	var data [can.MaxLen]byte
	for _, base := range []int{16, 10} {
		if n, whole := readNumbers(cell, data[:], base); whole {
			return n
		}
	}
	return -1
}

// Shape is where the rows of a table without a header have their payload.
type Shape struct {
	// Data is the payload's first column. If Length is set, the length stands before it.
	Data   int
	Length bool
	// Spread is set if each byte has a cell, and Padded counts those if every row has as many.
	Spread bool
	Padded int
}

// FindPayload looks for a length followed by that many bytes, or else for hex bytes at the end of the rows.
func FindPayload(rows [][][]byte) (best Shape, found bool) {
	if len(rows) < enoughRows {
		return best, false
	}
	most := len(rows) // a column of ones before any number proves nothing
	for at := 1; at < maxLead; at++ {
		for _, spread := range []bool{false, true} {
			total := 0
			fits := mostly(rows, func(row [][]byte) bool {
				n, ok := number(cellAt(row, at), 10)
				if !ok || n > can.MaxLen || spread && byteRun(row, at+1) < int(n) || !spread && bytesIn(cellAt(row, at+1)) != int(n) {
					return false
				}
				total += int(n)
				return true
			})
			if fits && total > most {
				best, most, found = Shape{Data: at + 1, Length: true, Spread: spread}, total, true
			}
		}
	}
	if !found {
		return findHexPayload(rows)
	}
	if width := len(rows[len(rows)/2]); best.Spread && mostly(rows, func(row [][]byte) bool { return len(row) == width }) {
		for _, row := range rows {
			if n, _ := number(cellAt(row, best.Data-1), 10); len(row) == width {
				best.Padded = max(best.Padded, min(int(n), width-best.Data))
			}
		}
		if mostly(rows, func(row [][]byte) bool { return byteRun(row, best.Data) >= format.ClassicLen }) {
			best.Padded = max(best.Padded, format.ClassicLen)
		}
	}
	return best, true
}

// findHexPayload does without a length. Letters must then show that the bytes are hex.
func findHexPayload(rows [][][]byte) (Shape, bool) {
	isPair := func(cell []byte) bool {
		digits, _ := scan.CutHexMark(cell)
		return len(digits) == 2 && bytesIn(cell) == 1
	}
	for at := 2; at < maxLead; at++ {
		for _, spread := range []bool{true, false} {
			total, lettered := 0, 0
			fits := mostly(rows, func(row [][]byte) bool {
				cells := row[min(at, len(row)):]
				for len(cells) > 0 && len(cells[len(cells)-1]) == 0 {
					cells = cells[:len(cells)-1]
				}
				text := bytes.Join(cells, []byte(" "))
				total += max(0, bytesIn(text))
				if bytes.ContainsAny(text, "abcdefABCDEF") {
					lettered++
				}
				if spread {
					return !slices.ContainsFunc(cells, func(cell []byte) bool { return !isPair(cell) })
				}
				return len(cells) <= 1 && bytesIn(text) >= 0
			})
			if fits && total > 2*len(rows) && 4*lettered > len(rows) {
				return Shape{Data: at, Spread: spread}, true
			}
		}
	}
	return Shape{}, false
}

var busName = regexp.MustCompile(`^(?i:[a-z]*can[-_ ]?\d+|ch\d+|bus\d+)$`)

// GuessHeader names the columns of rows whose payload has one cell, or is padded.
// A column that it cannot place is called by its number. It returns nil unless it finds a time and an ID.
func GuessHeader(rows [][][]byte, shape Shape) []string {
	header := make([]string, max(len(rows[len(rows)/2]), shape.Data+max(1, shape.Padded)))
	header[shape.Data] = "data"
	for i := range shape.Padded {
		header[shape.Data+i] = fmt.Sprint("d", i)
	}
	if shape.Length {
		header[shape.Data-1] = "length"
	}
	// name gives a role to the most varied free column, below limit, that passes a test.
	name := func(role string, limit int, test func(at int) bool) bool {
		best := -1
		for at := range header[:limit] {
			if header[at] == "" && test(at) && (best < 0 || distinct(rows, at) > distinct(rows, best)) {
				best = at
			}
		}
		if best >= 0 {
			header[best] = role
		}
		return best >= 0
	}
	all := func(test func(cell []byte) bool) func(int) bool {
		return func(at int) bool { return mostly(rows, func(row [][]byte) bool { return test(cellAt(row, at)) }) }
	}
	name("index", len(header), func(at int) bool { return IsIndex(rows, at) })
	timed := name("time", len(header), func(at int) bool { return isClock(rows, at) })
	identified := name("id", shape.Data, func(at int) bool {
		repeats := distinct(rows, at) < len(rows)
		wide := slices.ContainsFunc(rows, func(row [][]byte) bool { return len(cellAt(row, at)) > 1 }) // unlike a bus or a flag
		return repeats && wide && all(func(cell []byte) bool { return !bytes.Contains(cell, []byte(".")) && isID(bytes.TrimRight(cell, "xX")) })(at)
	})
	if !timed || !identified {
		return nil
	}
	name("date", len(header), all(func(cell []byte) bool { _, ok := scan.NumericDate(cell, scan.DayFirst); return ok }))
	name("bus", len(header), all(busName.Match))
	name("direction", len(header), all(func(cell []byte) bool { return scan.Is(cell, "rx", "tx") }))
	name("label", len(header), all(func(cell []byte) bool { return len(cell) > len("1.0") && isLabelWord(cell) }))
	nameTheRest(header, rows, shape)
	return header
}

func isLabelWord(cell []byte) bool {
	return parseLabel(cell) != format.Unlabelled && !scan.Is(cell, "true", "false", "wahr", "falsch")
}

func nameTheRest(header []string, rows [][][]byte, shape Shape) {
	words := Reader{words: map[string]marks{}}
	for at := range header {
		switch {
		case header[at] != "":
		case slices.ContainsFunc(rows, func(row [][]byte) bool {
			cell := cellAt(row, at)
			return at < shape.Data && !isID(cell) && words.marksOf(cell)&^(markYes|markOrdinary) != 0
		}):
			header[at] = "type"
		default:
			header[at] = fmt.Sprint("column ", at+1)
		}
	}
}

// IsIndex reports whether a column numbers the rows.
func IsIndex(rows [][][]byte, at int) bool {
	var last uint32
	return mostly(rows, func(row [][]byte) bool {
		n, ok := scan.Uint(bytes.TrimRight(cellAt(row, at), ":)"), 10)
		follows := ok && (n == last+1 || last == 0)
		last = n
		return follows
	}) && last > 1
}

// isClock reports whether a column holds times that move on.
func isClock(rows [][][]byte, at int) bool {
	var last float64
	return distinct(rows, at) > 2 && mostly(rows, func(row [][]byte) bool {
		cell := bytes.Trim(cellAt(row, at), "()[]")
		now, ok := scan.Float(cell)
		if ns, isTime := scan.TimeOfDay(cell); isTime {
			now, ok = float64(ns), true
		} else if ns, isDate := scan.DateTime(cell, scan.DayFirst); isDate {
			now, ok = float64(ns), true
		}
		forward := ok && now >= last
		last = now
		return forward
	})
}
