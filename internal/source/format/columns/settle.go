package columns

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/words"
)

// SampleRows is how many rows of a live stream are worth waiting for.
const SampleRows = 64

// ErrNoRows is Settle's answer to a table in which no row could be a frame.
var ErrNoRows = errors.New("no row holds a frame")

// Settle returns a reader, having worked out from sample rows whatever neither
// opts nor the layout says. Its error names the flag that would settle a doubt.
func (l Layout) Settle(rows [][][]byte, opts format.Options) (*Reader, error) {
	l.IDBase, l.DataBase = cmp.Or(opts.IDBase, l.IDBase), cmp.Or(opts.DataBase, l.DataBase)
	l.Warn = opts.Warn
	t := &Reader{Layout: l, words: map[string]marks{}}
	t.buses.Encoding, t.attacks.Encoding = l.Encoding, l.Encoding
	rows = slices.DeleteFunc(slices.Clone(rows), func(row [][]byte) bool {
		id, _ := l.idCell(row)
		return !isID(id)
	})
	if len(rows) == 0 {
		return nil, ErrNoRows
	}
	t.settlePayload(rows)
	if !t.holdsPayloads(rows) {
		return nil, ErrNoRows
	}
	// "Label" and "flag" mean other things too.
	if !slices.ContainsFunc(rows, func(row [][]byte) bool { return parseLabel(t.labelCell(row)) != format.Unlabelled }) && !t.Has(AttackName) {
		t.at[Label] = -1
	}
	unused := t.settleKinds(rows)
	if err := errors.Join(t.settleIDs(rows), t.settleBytes(rows), t.settleTime(rows, opts.TimeUnit)); err != nil {
		return nil, err
	}
	t.settleLength(rows)
	if unused = append(unused, t.unknownColumns(rows)...); len(unused) > 0 {
		t.Warn(fmt.Sprintf("passed over %s of unknown meaning: %s", words.Count(len(unused), "column"), list(unused)))
	}
	return t, nil
}

// unknownColumns returns the headings that mean nothing here, above cells that are not all empty.
func (l *Layout) unknownColumns(rows [][][]byte) (unknown []string) {
	for at, h := range l.headings {
		used := slices.Contains(l.at[:], at) || slices.Contains(l.byteColumns, at)
		filled := func(row [][]byte) bool { return len(cellAt(row, at)) > 0 }
		if !used && h.name != "" && !isKnown(h.name) && slices.ContainsFunc(rows, filled) {
			unknown = append(unknown, h.text)
		}
	}
	return unknown
}

func list(headings []string) string {
	const most = 8
	var quoted []string
	for _, text := range headings[:min(most, len(headings))] {
		quoted = append(quoted, fmt.Sprintf("%.40q", text))
	}
	if len(headings) > most {
		quoted = append(quoted, "…")
	}
	return strings.Join(quoted, ", ")
}

// settleLength notices a length that counts bits.
func (l *Layout) settleLength(rows [][][]byte) {
	var data [can.MaxLen]byte
	carried := false
	inBits := mostly(rows, func(row [][]byte) bool {
		n, _ := l.readBytes(row, data[:])
		length, _, given := l.length(row)
		carried = carried || n > 1
		return given && int(length) == 8*n
	})
	l.lengthInBits = inBits && carried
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
	spilt, bits, padded, literals := 0, 0, 0, 0
	for _, row := range rows {
		cell := l.cell(row, Data)
		length, _, given := l.length(row)
		_, literal := literalText(cell)
		switch {
		case literal:
			literals++
		case l.at[Data] == l.width-1 && len(cell) <= len("0xFF") && len(row) > l.width && IsByte(row[l.width]):
			spilt++
		case len(bytes.Trim(cell, "01")) == 0 && len(cell) > 0 && (given && (len(cell) == 8*int(length) || len(cell) == int(length) && length > 8) || !given && len(cell) == 64):
			bits++
		case bytes.HasSuffix(cell, []byte("=")):
			padded++
		}
	}
	switch {
	case 2*literals > len(rows):
		l.Payload, l.LikelyIDBase = Literal, 10 // Python prints numbers in decimal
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
		inBase := *l
		inBase.DataBase = base
		return slices.ContainsFunc(rows, func(row [][]byte) bool {
			n, whole := inBase.readBytes(row, data[:])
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
	if _, marked := scan.CutHexMark(word); marked || isAbsent(word) || word[0] == '$' {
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
