package csv

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// firstRows is how many rows show how a table's lines are split.
const firstRows = 200

// splitter cuts a line into one cell for each heading.
type splitter struct {
	cells     scan.Cells
	separator byte
	// width counts the headings.
	width int
	// timeCells is how many cells from timeColumn on make up the time, if several do.
	timeColumn, timeCells int
	// dataColumn is not 0 if the bytes from that column on are joined into one cell.
	// lengthColumn says how many there are, if it comes before them. Otherwise
	// they end where tailCells are left.
	dataColumn, lengthColumn, tailCells int
	// cut replaces all of that, for a table that has no separator.
	cut func(line []byte) [][]byte
}

// split returns cells that are valid until the next call.
func (s *splitter) split(line []byte) [][]byte {
	if s.cut != nil {
		return s.cut(line)
	}
	row := s.cells.Split(line, s.separator)
	if s.separator == scan.WideBlank && len(row) < s.width {
		row = s.cells.CutFirstNumber() // a row's number grows until one blank is left after it
	}
	if s.timeCells > 1 {
		row = s.cells.Join(s.timeColumn, s.timeCells)
	}
	if s.dataColumn == 0 || s.dataColumn > len(row) {
		return row
	}
	most := len(row) - s.dataColumn - s.tailCells
	if s.lengthColumn >= 0 && s.lengthColumn < s.dataColumn {
		length, _ := scan.Uint(row[s.lengthColumn], 10)
		most = max(most, int(min(length, can.MaxLen)))
	}
	n := 0
	for n < most && s.dataColumn+n < len(row) && columns.IsByte(row[s.dataColumn+n]) {
		n++
	}
	return s.cells.Join(s.dataColumn, n)
}

// sample returns the rows of the first lines that are not blank, at most so many.
func (s *splitter) sample(lines [][]byte, most int) (rows [][][]byte) {
	for _, line := range lines {
		if len(scan.Trim(line)) > 0 && len(rows) < most {
			rows = append(rows, slices.Clone(s.split(line)))
		}
	}
	return rows
}
