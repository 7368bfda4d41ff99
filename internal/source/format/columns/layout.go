// Package columns turns the rows of a table into frames, for logs that name
// their fields but follow no standard: CSV files and home-made logs.
//
// [FromHeader] gives each column a role by its name. [Layout.Settle] then works
// out from sample rows how the numbers are written, and refuses to guess.
package columns

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

// Role is what a column holds.
type Role int

// The roles.
const (
	Time Role = iota
	Date
	Bus
	ID
	Length
	DLC
	// Data is the whole payload, or its first byte where each has a column.
	Data
	Extended
	Remote
	Error
	FD
	BitRateSwitch
	ErrorPassive
	// Kind says in words what sort of frame it is.
	Kind
	Label
	AttackName
	roles
)

// names lists the headings of each role, best first, in lower case and without punctuation.
var names = [roles][]string{
	Time: strings.Fields(`timestamp timestampepoch time abstime timeabs absolutetime unixtime epoch datetime timeoffset
		reltime relativetime elapsed elapsedtime timestamps starttime systemtime zeitstempel zeit uhrzeit ts t seconds millis micros`),
	Date: strings.Fields(`date datum`),
	Bus:  strings.Fields(`bus buschannel channel canbus canchannel busid channelid interface iface network kanal chn ch`),
	ID: strings.Fields(`arbitrationid canid arbid identifier canidentifier frameid messageid msgid cobid id aid
		address addr kennung`),
	Length: strings.Fields(`datalength length len datalen size numbytes länge laenge`),
	DLC:    strings.Fields(`dlc datalengthcode candlc`),
	Data: strings.Fields(`data datafield databytes payload candata framedata messagedata msgdata rawdata
		bytes daten datenbytes nutzdaten dat message msg`),
	Extended:      strings.Fields(`extended ide isextended isextendedid extendedid ext xtd eff`),
	Remote:        strings.Fields(`remote rtr isremote isremoteframe remoteframe`),
	Error:         strings.Fields(`error iserror iserrorframe errorframe err`),
	FD:            strings.Fields(`fd edl fdf isfd canfd`),
	BitRateSwitch: strings.Fields(`brs bitrateswitch`),
	ErrorPassive:  strings.Fields(`esi errorstateindicator`),
	Kind:          strings.Fields(`type frametype idtype format frameformat typ`),
	Label:         strings.Fields(`label class attack isattack anomaly injected malicious flag target`),
	AttackName:    strings.Fields(`attackname attacktype subclass specificclass category attack`),
}

// Payload is a way to write a whole payload in one cell.
type Payload int

// The ways. Numbers is hex digits in a run, or bytes with anything between them.
const (
	Numbers Payload = iota
	Bits
	Base64
)

// Layout says where a table keeps what, and how it writes it. Zero options are unknown.
type Layout struct {
	format.Options
	Payload Payload
	// Digits marks times that are a date and clock run together, as "05T065959800".
	// Start supplies the part of the date that they leave out.
	Digits bool
	Start  time.Time

	// at holds each role's column, or -1.
	at [roles]int
	// byteColumns are the columns that hold one byte each, if the payload is spread so.
	byteColumns []int
	width       int
	stamps      stampStyle
	// paddedIDs is set if eight digits do not make an ID extended.
	paddedIDs bool
	// grouping is the character between the thousands of a time, if any.
	grouping byte
}

var (
	punctuation = regexp.MustCompile(`[^\pL\pN]+`)
	byteHeading = regexp.MustCompile(`^(?:d|b|db|data|byte|databyte|databytes|datafield|payload|daten)(\d+)$`)
	// qualifier is a unit or base at the end of a heading, or a base at its start.
	qualifier = regexp.MustCompile(`^(.+?)(?:in)?(hexadecimal|hex|decimal|dec|dez|(?:milli|micro|nano)?sec(?:ond)?s?|[mnuµμ]sec|[mnuµμ]?s|millis|micros|h)$`)
)

// heading is the name of a column, taken apart.
type heading struct {
	name, qualifier string
}

// Normalise returns a heading in lower case and without punctuation.
func Normalise(cell string) string { return punctuation.ReplaceAllString(strings.ToLower(cell), "") }

func parseHeading(cell string) heading {
	known := func(name string) bool {
		return byteHeading.MatchString(name) || slices.ContainsFunc(names[:], func(list []string) bool { return slices.Contains(list, name) })
	}
	name := Normalise(cell)
	if known(name) {
		return heading{name, name} // "millis" is its own unit
	}
	if match := qualifier.FindStringSubmatch(name); match != nil && known(match[1]) {
		return heading{match[1], match[2]}
	}
	if rest, ok := strings.CutPrefix(name, "hex"); ok {
		return heading{rest, "hex"}
	}
	outside, _, _ := strings.Cut(strings.ReplaceAll(cell, "[", "("), "(") // a remark, as in "Time (UTC)"
	return heading{name: Normalise(outside)}
}

func (h heading) base() int {
	switch h.qualifier {
	case "hex", "hexadecimal", "h":
		return 16
	case "dec", "decimal", "dez":
		return 10
	}
	return 0
}

func (h heading) unit() time.Duration {
	starts := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(h.qualifier, prefix) })
	}
	switch {
	case starts("ms", "milli"):
		return time.Millisecond
	case starts("us", "µs", "μs", "micro"):
		return time.Microsecond
	case starts("ns", "nano"):
		return time.Nanosecond
	case h.qualifier == "s", starts("sec"):
		return time.Second
	}
	return 0
}

// FromHeader returns the layout that a header row describes, or nil if it
// does not name an ID and data.
func FromHeader(cells []string) *Layout {
	l := &Layout{width: len(cells)}
	headings := make([]heading, len(cells))
	for i, cell := range cells {
		if headings[i] = parseHeading(cell); cell == "" && l.width == len(cells) && strings.Join(cells[i:], "") == "" {
			l.width = i
		}
	}
	for role, list := range names {
		l.at[role] = -1
		for _, name := range list {
			if at := slices.IndexFunc(headings, func(h heading) bool { return h.name == name }); at >= 0 && !slices.Contains(l.at[:role], at) {
				l.at[role] = at
				break
			}
		}
	}
	l.findByteColumns(headings)
	if !l.Has(ID) || !l.Has(Data) {
		return nil
	}
	if !l.Has(Time) {
		l.at[Time], l.at[Date] = l.at[Date], -1
	}
	if l.Has(Time) {
		l.TimeUnit = headings[l.at[Time]].unit()
	}
	l.IDBase, l.DataBase = headings[l.at[ID]].base(), headings[l.at[Data]].base()
	return l
}

// findByteColumns looks for numbered columns, such as D1 to D8.
func (l *Layout) findByteColumns(headings []heading) {
	numbered := map[int]int{}
	for at, h := range slices.Backward(headings) {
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

// Assign gives a column a role.
func (l *Layout) Assign(role Role, column int) { l.at[role] = column }

func (l *Layout) cell(row [][]byte, role Role) []byte { return cellAt(row, l.at[role]) }

func cellAt(row [][]byte, at int) []byte {
	if at >= 0 && at < len(row) {
		return row[at]
	}
	return nil
}
