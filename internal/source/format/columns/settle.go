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

// SampleRows is how many rows of a live stream are worth waiting for.
const SampleRows = 64

// ErrNoRows is Settle's answer to a table in which no row could be a frame.
var ErrNoRows = errors.New("no row holds a frame")

// Settle returns a reader, having worked out from sample rows whatever neither
// opts nor the layout says. Its error names the flag that would settle a doubt.
func (l Layout) Settle(rows [][][]byte, opts format.Options) (*Reader, error) {
	l.IDBase, l.DataBase = cmp.Or(opts.IDBase, l.IDBase), cmp.Or(opts.DataBase, l.DataBase)
	l.TimeUnit, l.Warn = cmp.Or(opts.TimeUnit, l.TimeUnit), opts.Warn
	rows = slices.DeleteFunc(slices.Clone(rows), func(row [][]byte) bool {
		id, _ := l.idCell(row)
		_, hex := number(id, 16)
		_, decimal := number(id, 10)
		return !hex && !decimal
	})
	if len(rows) == 0 {
		return nil, ErrNoRows
	}
	l.settlePayload(rows)
	if !l.holdsPayloads(rows) {
		return nil, ErrNoRows
	}
	// "Label" and "flag" mean other things too.
	if !slices.ContainsFunc(rows, func(row [][]byte) bool { return parseLabel(l.labelCell(row)) != format.Unlabelled }) && !l.Has(AttackName) {
		l.at[Label] = -1
	}
	if err := errors.Join(l.settleIDs(rows), l.settleBytes(rows), l.settleTime(rows)); err != nil {
		return nil, err
	}
	return &Reader{Layout: l}, nil
}

// Open reports whether the layout leaves something to work out from rows.
func (l *Layout) Open(opts format.Options) bool {
	return cmp.Or(opts.IDBase, l.IDBase) == 0 || cmp.Or(opts.DataBase, l.DataBase) == 0 ||
		l.Has(Time) && !l.Digits && cmp.Or(opts.TimeUnit, l.TimeUnit) == 0
}

func (l *Layout) settlePayload(rows [][][]byte) {
	if l.byteColumns != nil || l.Payload != Numbers {
		return
	}
	spilt, bits, padded := 0, 0, 0
	for _, row := range rows {
		cell := l.cell(row, Data)
		length, _, given := l.length(row)
		switch {
		case l.at[Data] == l.width-1 && len(cell) <= len("0xFF") && len(row) > l.width && len(row[l.width]) > 0:
			spilt++
		case len(bytes.Trim(cell, "01")) == 0 && len(cell) > 0 && (given && len(cell) == 8*int(length) || !given && len(cell) == 64):
			bits++
		case bytes.HasSuffix(cell, []byte("=")):
			padded++
		}
	}
	switch {
	case spilt > 0: // the heading stands over the first of several cells
		l.spill(l.at[Data])
	case 2*bits > len(rows):
		l.Payload = Bits
	case padded > 0:
		l.Payload = Base64
	}
}

// holdsPayloads tells a CAN log from another table that has an ID and data.
func (l *Layout) holdsPayloads(rows [][][]byte) bool {
	var data [can.MaxLen]byte
	return slices.ContainsFunc([]int{16, 10}, func(base int) bool {
		trial := *l
		trial.DataBase = base
		return slices.ContainsFunc(rows, func(row [][]byte) bool {
			n, whole := trial.readBytes(row, data[:])
			length, _, given := l.length(row)
			return whole || given && n >= int(length)
		})
	})
}

// evidence counts what some numbers show of their base. Those marked as hex need none.
type evidence struct {
	letters, zeros, decimal int
	// doubtful numbers mean different things in the two bases.
	doubtful int
	example  []byte
}

func (e *evidence) add(word []byte, onlyDecimal func(digits []byte, n uint32) bool) {
	if _, marked := scan.CutHexMark(word); marked || isAbsent(word) {
		return
	}
	word = bytes.TrimSuffix(word, []byte(".0"))
	n, _ := scan.Uint(word, 10)
	switch {
	case len(bytes.Trim(word, "0123456789abcdefABCDEF")) > 0:
	case len(bytes.Trim(word, "0123456789")) > 0:
		e.letters++
	case onlyDecimal(word, n):
		e.decimal++
	case len(word) > 1 && word[0] == '0':
		e.zeros++
	case len(word) > 1:
		e.doubtful, e.example = e.doubtful+1, word
	}
}

// base returns 0 if the evidence does not tell.
func (e *evidence) base() int {
	switch {
	case e.letters > e.decimal/100: // a few may be damage
		return 16
	case e.decimal > 0:
		return 10
	case e.zeros > 0, e.doubtful == 0:
		return 16
	}
	return 0
}

func (l *Layout) settleIDs(rows [][][]byte) error {
	var seen evidence
	padded := 0
	for _, row := range rows {
		id, _ := l.idCell(row)
		// As hex these would be too big for 11 bits and oddly small for 29, or too big for either.
		seen.add(id, func(digits []byte, n uint32) bool {
			return digits[0] != '0' && (n >= 800 && n < 2048 || n >= 20_000_000)
		})
		if digits, _ := scan.CutHexMark(id); len(digits) == 8 && scan.HasPrefix(digits, "00000") {
			padded++
		}
	}
	l.paddedIDs = l.IDBase == 0 && 2*padded > len(rows)
	if l.IDBase = cmp.Or(l.IDBase, seen.base()); l.IDBase == 0 {
		return fmt.Errorf("cannot tell whether IDs such as %s are hex or decimal; say it with --id-base hex or --id-base dec", seen.example)
	}
	return nil
}

func (l *Layout) settleBytes(rows [][][]byte) error {
	if l.DataBase != 0 || l.Payload != Numbers {
		return nil
	}
	var seen evidence
	narrow, runs := 0, 0
	add := func(word []byte) {
		seen.add(word, func(digits []byte, n uint32) bool { return len(digits) == 3 && n <= 0xFF })
		if len(word) == 1 && scan.IsDigit(word[0]) {
			narrow++
		} else if len(bytes.TrimSuffix(word, []byte(".0"))) > len("255") {
			runs++
		}
	}
	for _, row := range rows {
		for _, at := range l.byteColumns {
			add(cellAt(row, at))
		}
		for word, rest := nextNumber(l.cell(row, Data)); len(word) > 0 && l.byteColumns == nil; word, rest = nextNumber(rest) {
			add(word)
		}
	}
	// Decimal bytes do not run together, nor do many in a row all have two digits.
	// Within one cell, two digits a byte is the look of hex from the second byte on.
	paired := narrow == 0 && (seen.doubtful >= format.ClassicLen || l.byteColumns == nil && seen.doubtful > len(rows))
	if l.DataBase = seen.base(); l.DataBase == 0 && (runs > 0 || paired) {
		l.DataBase = 16
	}
	if l.DataBase == 0 {
		return fmt.Errorf("cannot tell whether bytes such as %s are hex or decimal; say it with --data-base hex or --data-base dec", seen.example)
	}
	return nil
}
