package scan

import (
	"bytes"
	"slices"
)

// maxCells is room for a column for each byte of a CAN FD frame, and many more.
const maxCells = 256

// WideBlank is the separator of a table whose cells may hold single blanks:
// two blanks or more, or one that is not a space, such as a tab or a NUL.
const WideBlank = 0

// Cells splits rows of a table, reusing its memory.
type Cells struct{ cells [][]byte }

// Split returns the cells of a row, without their quotes and outer blanks. A
// space as the separator stands for any run of blanks. A quote inside a cell
// stays doubled. The result is valid until the next call.
func (c *Cells) Split(row []byte, separator byte) [][]byte {
	c.cells = c.cells[:0]
	if separator == ' ' {
		for word, rest := Word(row); len(word) > 0 && len(c.cells) < maxCells; word, rest = Word(rest) {
			c.cells = append(c.cells, word)
		}
		return c.cells
	}
	if separator == WideBlank {
		return c.splitWide(row)
	}
	for more := true; more && len(c.cells) < maxCells; {
		end, quoted := 0, false
		for ; end < len(row) && (quoted || row[end] != separator); end++ {
			quoted = quoted != (row[end] == '"')
		}
		c.cells = append(c.cells, unquote(Trim(row[:end])))
		more, row = end < len(row), row[min(end+1, len(row)):]
	}
	return c.cells
}

func (c *Cells) splitWide(row []byte) [][]byte {
	for row = Trim(row); len(row) > 0 && len(c.cells) < maxCells; {
		end := 0
		for end < len(row) && (row[end] > ' ' || row[end] == ' ' && row[end+1] > ' ') {
			end++
		}
		c.cells, row = append(c.cells, row[:end]), Trim(row[end:])
	}
	return c.cells
}

// Join makes one cell of n from a column on, with what stood between them. For n = 0 it
// inserts an empty cell. The cells must be the latest result of Split.
func (c *Cells) Join(from, n int) [][]byte {
	switch {
	case from+n > len(c.cells):
	case n == 0:
		c.cells = slices.Insert(c.cells, from, nil)
	default:
		// Both are parts of one line, so their capacities tell how far apart they are.
		first, last := c.cells[from], c.cells[from+n-1]
		if end := cap(first) - cap(last) + len(last); cap(first) >= cap(last) {
			c.cells = slices.Replace(c.cells, from, from+n, first[:end])
		}
	}
	return c.cells
}

// CutFirstNumber makes two cells of the first, if it is a whole number, a blank and more.
func (c *Cells) CutFirstNumber() [][]byte {
	if len(c.cells) == 0 {
		return c.cells
	}
	first, rest := Word(c.cells[0])
	if _, ok := Uint(first, 10); ok && len(rest) > 0 {
		c.cells = slices.Replace(c.cells, 0, 1, first, Trim(rest))
	}
	return c.cells
}

// unquote also takes off the ="…" that keeps a spreadsheet from reading text as a number.
func unquote(cell []byte) []byte {
	if n := len(cell); n < 2 || cell[n-1] != '"' {
		return cell
	}
	if inner, ok := bytes.CutPrefix(bytes.TrimPrefix(cell[:len(cell)-1], []byte("=")), []byte(`"`)); ok {
		return Trim(inner)
	}
	return cell
}
