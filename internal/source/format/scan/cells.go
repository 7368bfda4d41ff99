package scan

import "bytes"

// maxCells is room for a column for each byte of a CAN FD frame, and many more.
const maxCells = 256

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
