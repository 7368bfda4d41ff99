package columns

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

var errSpreadsheet = errors.New("a spreadsheet has turned its hex digits into a number; import the original file with its columns as text")

// isScientific reports whether a spreadsheet has written a cell as in 1.00E+05.
func isScientific(cell []byte) bool { return scan.Mentions(cell, "e+") }

// restoreID undoes a spreadsheet's reading of the hex ID 1E5 as 1.00E+05.
// Only a standard ID that does not begin with 0 can be told from that.
func restoreID(cell []byte) (uint32, bool) {
	at := bytes.IndexAny(cell, "Ee")
	if at < 1 || !isScientific(cell) || cell[0] < '1' || cell[0] > '7' || len(bytes.Trim(cell[1:at], ".,0")) > 0 {
		return 0, false
	}
	exponent, ok := scan.Uint(cell[min(at+2, len(cell)):], 10)
	return uint32(cell[0]-'0')<<8 | 0xE0 | exponent, ok && exponent <= 9
}

// idCell returns the digits of a row's ID, and whether an "x" after them marks it extended.
func (l *Layout) idCell(row [][]byte) ([]byte, bool) {
	cell := l.cell(row, ID)
	if n := len(cell); n > 1 && cell[n-1]|0x20 == 'x' {
		return scan.Trim(cell[:n-1]), true
	}
	return cell, false
}

// isID reports whether a cell could be an ID in some base.
func isID(cell []byte) bool {
	_, hex := number(cell, 16)
	_, decimal := number(cell, 10)
	_, restored := restoreID(cell)
	return hex || decimal || restored
}

// readID sets f's ID and flags.
func (t *Reader) readID(row [][]byte, f *can.Frame) error {
	cell, extended := t.idCell(row)
	n, ok := number(cell, t.IDBase)
	found := t.rowMarks(row)
	switch {
	case found&markNoFrame != 0:
		return format.ErrNoFrame
	case found&markError != 0 || !ok && scan.HasPrefix(cell, "error"):
		format.SetFault(f, format.BusError)
		if t.Known && ok && n != 0 {
			f.ID = format.MarkedID(n&format.MaxID, false)
		}
		return nil
	case !ok:
		var err error
		if n, err = t.unusualID(row); err != nil {
			return err
		}
	case t.Has(Group):
		if n, ok = t.joinID(n, row); !ok {
			return format.ErrID
		}
		extended = true
	}
	if n&^format.SocketExtended > format.MaxID {
		return format.ErrID
	}
	if !t.Has(Extended) && !t.paddedIDs && found&markStandard == 0 {
		digits, marked := scan.CutHexMark(cell)
		extended = extended || ok && len(digits) == 8 && (marked || t.IDBase == 16)
	}
	f.ID, f.Flags = format.MarkedID(n&format.MaxID, extended || found&markExtended != 0 || n > format.MaxID), 0
	switch {
	case found&markRemote != 0:
		f.Flags = can.Remote
	case found&(markFD|markBitRateSwitch) != 0:
		f.Flags = format.FDFlags(found&markBitRateSwitch != 0, found&markErrorPassive != 0)
	}
	return nil
}

// unusualID deals with an ID that is no number.
func (t *Reader) unusualID(row [][]byte) (uint32, error) {
	cell := t.cell(row, ID)
	if n, restored := restoreID(cell); restored {
		if !t.restoredIDs {
			t.Warn(fmt.Sprintf("a spreadsheet has turned IDs into numbers; %s is read as %X, and others likewise", cell, n))
		}
		t.restoredIDs = true
		return n, nil
	}
	if isScientific(cell) {
		return 0, errSpreadsheet
	}
	// A row with neither an ID nor bytes is a remark.
	var data [can.MaxLen]byte
	if n, whole := t.readBytes(row, data[:]); isAbsent(cell) && len(row) > t.at[Data] && (n == 0 || !whole) {
		return 0, format.ErrNoFrame
	}
	return 0, format.ErrID
}

// joinID puts a J1939 ID together from its parameter group and the row's other parts.
func (l *Layout) joinID(group uint32, row [][]byte) (uint32, bool) {
	const (
		usualPriority, everyone = 6, 0xFF
		// firstBroadcast is the first PDU format whose groups have no destination.
		firstBroadcast = 0xF0
	)
	ok := true
	part := func(role Role, missing uint32) uint32 {
		if !l.Has(role) || role == Destination && isAbsent(l.cell(row, role)) {
			return missing
		}
		n, readable := number(l.cell(row, role), l.IDBase)
		ok = ok && readable
		return n
	}
	source, priority, destination := part(Source, 0), part(Priority, usualPriority), part(Destination, everyone)
	if group>>8&0xFF < firstBroadcast && group&0xFF == 0 {
		group |= destination
	}
	return priority<<26 | group<<8 | source, ok && priority < 8 && group < 1<<18 && source|destination <= 0xFF
}

func (t *Reader) settleIDs(rows [][][]byte) error {
	var seen evidence
	padded := 0
	for _, row := range rows {
		id, _ := t.idCell(row)
		if isScientific(id) {
			seen.letters++
		}
		seen.add(id, func(digits []byte, n uint32) bool {
			if t.Has(Group) {
				return digits[0] != '0' && n >= 40_000 // as hex, too big for a parameter group
			}
			// As hex these would be too big for 11 bits and oddly small for 29, or too big for either.
			return len(digits) > 8 || digits[0] != '0' && (n >= 800 && n < 2048 || n >= 20_000_000)
		})
		if digits, _ := scan.CutHexMark(id); len(digits) == 8 && scan.HasPrefix(digits, "00000") {
			padded++
		}
	}
	marked := slices.ContainsFunc(rows, func(row [][]byte) bool { return t.rowMarks(row)&markExtended != 0 })
	t.paddedIDs = marked || !t.Known && 2*padded > len(rows)
	if t.IDBase = cmp.Or(t.IDBase, seen.base(), t.LikelyIDBase); t.IDBase == 0 {
		return fmt.Errorf("cannot tell whether IDs such as %s are hex or decimal; say it with --id-base hex or --id-base dec", seen.example)
	}
	return nil
}
