// Package columns turns the rows of a table into frames, for logs that name
// their fields but follow no standard: CSV files and home-made logs.
//
// [FromHeader] gives each column a role by its name, and [GuessHeader] names the
// columns of a table that has no header. [Layout.Settle] then works out from
// sample rows how the numbers are written, and refuses to guess.
package columns

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"golang.org/x/text/encoding"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

// Payload is a way to write a whole payload in one cell.
type Payload int

// The ways. Numbers is hex digits in a run, or bytes with anything between them.
// Literal is how Python prints bytes.
const (
	Numbers Payload = iota
	Bits
	Base64
	Literal
)

// Layout says where a table keeps what, and how it writes it. Zero options are unknown.
type Layout struct {
	format.Options
	Payload Payload
	// Digits marks times that are a date and clock run together, as "05T065959800".
	// Start supplies the part of the date that they leave out.
	Digits bool
	Start  time.Time
	// Known marks the table of a known tool or data set. In those, an ID of eight
	// digits is extended, and an error frame's ID holds SocketCAN's error classes.
	Known bool
	// LikelyIDBase settles IDs that the rows leave in doubt.
	LikelyIDBase int
	// Encoding is the code page of the table's words, or nil for UTF-8 and Windows-1252.
	Encoding encoding.Encoding

	headings []heading
	// at holds each role's column, or -1.
	at [roles]int
	// byteColumns are the columns that hold one byte each, if the payload is spread so.
	byteColumns []int
	kinds       []kindColumn
	width       int
	stamps      stampStyle
	// gaps is set if each time counts from the row before.
	gaps         bool
	fractionUnit time.Duration
	// paddedIDs is set if eight digits do not make an ID extended.
	paddedIDs bool
	// lengthInBits is set if the length counts bits.
	lengthInBits bool
	// grouping is the character between the thousands of a time, if any.
	grouping byte
}

// FromHeader returns the layout that a header row describes, or nil if it
// does not name an ID and data.
func FromHeader(cells []string) *Layout {
	l := &Layout{headings: make([]heading, len(cells))}
	for at, cell := range cells {
		l.headings[at] = parseHeading(cell)
		if cell != "" {
			l.width = at + 1
		}
		if slices.Contains(kindNames, l.headings[at].name) {
			l.kinds = append(l.kinds, kindColumn{at: at})
		}
	}
	for role := range roles {
		l.at[role] = l.find(role)
	}
	l.findByteColumns()
	if l.Has(ID) || !l.Has(Source) {
		l.at[Group] = -1
	} else {
		l.at[ID] = l.at[Group]
	}
	if !l.Has(ID) || !l.Has(Data) {
		return nil
	}
	l.findTime()
	l.IDBase, l.DataBase = l.headings[l.at[ID]].base(), l.headings[l.at[Data]].base()
	return l
}

// find returns the column with the best name for a role, among those that no earlier role has taken.
func (l *Layout) find(role Role) int {
	for _, name := range names[role] {
		at := slices.IndexFunc(l.headings, func(h heading) bool { return h.name == name })
		if at >= 0 && !slices.Contains(l.at[:role], at) {
			return at
		}
	}
	return -1
}

// findTime makes do with the next best column where none has a usual name for the time.
func (l *Layout) findTime() {
	if !l.Has(Time) {
		l.at[Time] = slices.IndexFunc(l.headings, func(h heading) bool { return h.mentionsTime() && !isKnown(h.name) })
	}
	for _, role := range []Role{Date, Fraction} {
		if !l.Has(Time) {
			l.at[Time], l.at[role] = l.at[role], -1
		}
	}
	if l.Has(Time) {
		l.TimeUnit = l.headings[l.at[Time]].unit()
	}
}

// findByteColumns looks for numbered columns, such as D1 to D8.
func (l *Layout) findByteColumns() {
	numbered := map[int]int{}
	for at, h := range slices.Backward(l.headings) {
		if match := byteHeading.FindStringSubmatch(h.name); match != nil {
			number, _ := strconv.Atoi(match[1])
			numbered[number] = at
		}
	}
	if len(numbered) < 2 {
		return
	}
	for _, number := range slices.Sorted(maps.Keys(numbered)) {
		l.byteColumns = append(l.byteColumns, numbered[number])
	}
	l.at[Data] = l.byteColumns[0]
	// SavvyCAN heads eight bytes, and writes all of a CAN FD frame's.
	if l.byteColumns[len(l.byteColumns)-1] == l.width-1 && (l.Has(Length) || l.Has(DLC)) {
		l.spill(l.width)
	}
}

// spill lets the payload run on through the cells from a column on.
func (l *Layout) spill(from int) {
	for ; len(l.byteColumns) < can.MaxLen; from++ {
		l.byteColumns = append(l.byteColumns, from)
	}
}

// Has reports whether a column has the role.
func (l *Layout) Has(role Role) bool { return l.at[role] >= 0 }

// Spread reports whether each byte has a column of its own.
func (l *Layout) Spread() bool { return l.byteColumns != nil }

// Column returns the column that has the role, or -1.
func (l *Layout) Column(role Role) int { return l.at[role] }

// Assign gives a column a role.
func (l *Layout) Assign(role Role, column int) { l.at[role] = column }

func (l *Layout) cell(row [][]byte, role Role) []byte { return cellAt(row, l.at[role]) }

func cellAt(row [][]byte, at int) []byte {
	if at >= 0 && at < len(row) {
		return row[at]
	}
	return nil
}

// distinct counts the different cells of a column.
func distinct(rows [][][]byte, at int) int {
	seen := map[string]bool{}
	for _, row := range rows {
		seen[string(cellAt(row, at))] = true
	}
	return len(seen)
}

// mostly reports whether nine rows in ten pass a test, which leaves room for damage.
func mostly(rows [][][]byte, test func(row [][]byte) bool) bool {
	passed := 0
	for _, row := range rows {
		if test(row) {
			passed++
		}
	}
	return passed > 0 && 10*passed >= 9*len(rows)
}
