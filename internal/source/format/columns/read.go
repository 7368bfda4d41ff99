package columns

import (
	"bytes"
	"errors"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

var errLabel = errors.New("its label is unreadable")

// Reader reads the rows of one table.
type Reader struct {
	Layout
	clock          clock
	buses, attacks format.Names
	words          map[string]marks
	// restoredIDs is set once the user has heard that a spreadsheet changed IDs.
	restoredIDs bool
}

// Read fills r from a row's cells.
func (t *Reader) Read(row [][]byte, r *format.Record) (err error) {
	if err := t.readID(row, &r.Frame); err != nil {
		return err
	}
	if err := t.readPayload(row, &r.Frame); err != nil {
		if isScientific(t.cell(row, Data)) && t.Payload == Numbers {
			return errSpreadsheet
		}
		return err
	}
	if t.Has(Group) && r.Len > format.ClassicLen {
		return format.ErrNoFrame // put together from several frames
	}
	if r.Bus = format.DefaultBus; len(t.cell(row, Bus)) > 0 {
		if r.Bus, err = t.buses.Get(t.cell(row, Bus)); err != nil {
			return err
		}
		r.Bus = unguard(r.Bus)
	}
	if err := t.readLabel(row, r); err != nil {
		return err
	}
	if r.Untimed = !t.Has(Time); r.Untimed {
		return nil
	}
	r.Time, err = t.clock.read(&t.Layout, row)
	return err
}

// unguard undoes what the writer does to keep a name from being a formula.
func unguard(name string) string {
	return strings.ReplaceAll(strings.TrimPrefix(name, "'"), `""`, `"`)
}

// number reads a cell, which a spreadsheet may have given a ".0" and a person an "h" or a "$".
func number(cell []byte, base int) (uint32, bool) {
	if n, ok := scan.Uint(cell, base); ok {
		return n, true
	}
	if digits, ok := bytes.CutSuffix(cell, []byte(".0")); ok {
		return scan.Uint(digits, base)
	}
	if digits, ok := bytes.CutPrefix(cell, []byte("$")); ok {
		return scan.Uint(digits, 16)
	}
	if n := len(cell); n > 1 && cell[n-1]|0x20 == 'h' {
		return scan.Uint(cell[:n-1], 16)
	}
	return 0, false
}

func parseLabel(cell []byte) format.Label {
	switch cell = bytes.TrimSuffix(cell, []byte(".")); {
	case scan.Is(cell, "0", "r", "normal", "false", "benign", "0.0", "no", "falsch"):
		return format.Normal
	case scan.Is(cell, "1", "t", "attack", "true", "malicious", "injected", "anomaly", "1.0", "yes", "wahr"):
		return format.Attack
	}
	return format.Unlabelled
}

// labelCell finds the label, which a short payload may have shifted left.
func (l *Layout) labelCell(row [][]byte) []byte {
	cell := l.cell(row, Label)
	if length, _, given := l.length(row); len(cell) == 0 && given && l.at[Label] > l.at[Data] {
		if length < uint32(len(l.byteColumns)) {
			return cellAt(row, l.byteColumns[length])
		}
	}
	return cell
}

func (t *Reader) readLabel(row [][]byte, r *format.Record) error {
	r.Label, r.Attack = format.Unlabelled, ""
	cell, name := t.labelCell(row), t.cell(row, AttackName)
	if !t.Has(Label) || len(cell) == 0 {
		return nil
	}
	if r.Label = parseLabel(cell); r.Label == format.Unlabelled { // the name or number of an attack
		if r.Label = format.Attack; len(name) == 0 {
			name = cell
		}
	}
	if r.Label == format.Attack {
		text, err := t.attacks.Get(name)
		if err != nil {
			return errLabel
		}
		r.Attack = unguard(text)
	}
	return nil
}
