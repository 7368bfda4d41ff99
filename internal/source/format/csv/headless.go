package csv

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// The dialects without a header, told by the shape of their rows. In the
// expressions a comma stands for the separator.
var (
	// CarHacking is HCRL's Car-Hacking data set, and its Survival data set.
	CarHacking = headless("car-hacking", "Car-Hacking", hexIn(time.Second),
		shape{`^\d+\.[\deE+]+,[[:xdigit:]]{1,8},\d(,[[:xdigit:]]{1,2}){2,8}(,[RTrt])?,*$`, "time id dlc d0 d1 d2 d3 d4 d5 d6 d7 label", columns.Numbers},
		shape{`^\d+\.[\deE+]+,[[:xdigit:]]{1,8},\d,[[:xdigit:]]{2}( [[:xdigit:]]{2})+ ?(,[RTrt])?,*$`, "time id dlc data label", columns.Numbers})
	// ReCAN is the raw CSV of the ReCAN data set.
	ReCAN = headless("recan", "ReCAN", hexIn(time.Second),
		shape{`^\d+\.[\deE+]+,\w+,[[:xdigit:]]{1,8},\d,([01]{8})+,*$`, "time bus id dlc data", columns.Bits})
	// Canboat is the plain log of canboat's NMEA 2000 tools.
	Canboat = headless("canboat", "canboat", canboat,
		shape{`^[\d-]{10}[Tt -][\d:.+-]+[Zz]?,[0-7],\d{1,6},\d{1,3},\d{1,3},\d+(,[[:xdigit:]]{2})+,*$`, "time priority pgn source destination length d0 d1", columns.Numbers})
	// Microchip is the log of Microchip's CAN BUS Analyzer.
	Microchip = headless("microchip", "Microchip CAN BUS Analyzer", microchip,
		shape{`^(?i)\d+,[RT]X,0x[[:xdigit:]]{1,8}x?,\d(,0x[[:xdigit:]]{1,2})+,*$`, "time direction id dlc d0 d1", columns.Numbers})
)

// Bare is any other table without a header, whose columns are told by what they hold.
var Bare = format.Format{Name: "table", Title: "tables without a header", NewParser: newBareParser, LastResort: true}

func canboat(t *table) bool {
	t.layout.IDBase, t.layout.DataBase, t.layout.TimeUnit = 10, 16, time.Second
	return true
}

func microchip(t *table) bool {
	t.footer = "logging stopped"
	return hexIn(time.Millisecond)(t)
}

type shape struct {
	row, header string
	payload     columns.Payload
}

func headless(name, title string, adjust func(*table) bool, shapes ...shape) format.Format {
	var rows []*regexp.Regexp
	for _, s := range shapes {
		rows = append(rows, regexp.MustCompile(s.row))
	}
	return format.Format{Name: name, Title: title, NewParser: func(head format.Head, opts format.Options) (format.Parser, error) {
		for i, s := range shapes {
			separator, found := findShape(head.Lines, rows[i])
			if !found || findHeader(head.Lines) != nil {
				continue
			}
			t := &table{layout: columns.FromHeader(strings.Fields(s.header))}
			t.separator, t.layout.Payload = separator, s.payload
			t.preamble = titleLines(head.Lines, separator)
			adjust(t)
			return t.newParser(head, opts)
		}
		return nil, nil
	}}
}

// findShape returns the separator with which one of the first lines matches row.
func findShape(lines [][]byte, row *regexp.Regexp) (byte, bool) {
	var cells scan.Cells
	for _, line := range lines[:min(len(lines), maxPreamble)] {
		for _, separator := range []byte(",;\t") {
			split := cells.Split(line, separator)
			split[0] = bytes.Replace(split[0], []byte(","), []byte("."), 1)
			if len(split) > 3 && row.Match(bytes.Join(split, []byte(","))) {
				return separator, true
			}
		}
	}
	return 0, false
}

// titleLines returns the lines above the first that has several numbers in cells of their own.
func titleLines(lines [][]byte, separator byte) [][]byte {
	var cells scan.Cells
	first := slices.IndexFunc(lines[:min(len(lines), maxPreamble)], func(line []byte) bool {
		numbers := slices.DeleteFunc(cells.Split(line, separator), func(cell []byte) bool { return !number.Match(cell) })
		return len(numbers) > 1 && !isComment(line)
	})
	return lines[:max(first, 0)]
}

func newBareParser(head format.Head, opts format.Options) (format.Parser, error) {
	if opts.Pattern != nil || findHeader(head.Lines) != nil {
		return nil, nil
	}
	for _, separator := range []byte(",;\t| ") {
		t := &table{preamble: titleLines(head.Lines, separator)}
		t.separator = separator
		header := t.guessHeader(head.Lines[len(t.preamble):])
		if header == nil {
			continue
		}
		if head.Partial && len(head.Lines) < columns.SampleRows {
			return nil, nil
		}
		opts.Warn(fmt.Sprintf("no header names the columns; they are taken as %s; a header line says otherwise", strings.Join(header, ", ")))
		t.layout = columns.FromHeader(header)
		return t.newParser(head, opts)
	}
	return nil, nil
}

// guessHeader names the columns, and has the splitter give the payload one cell if its length varies.
func (t *table) guessHeader(lines [][]byte) []string {
	lines = slices.DeleteFunc(slices.Clone(lines), isComment)
	rows := t.sample(lines, firstRows)
	shape, found := columns.FindPayload(rows)
	if !found {
		return nil
	}
	if shape.Spread && shape.Padded == 0 {
		t.dataColumn, t.lengthColumn = shape.Data, -1
		if shape.Length {
			t.lengthColumn, t.tailCells = shape.Data-1, maxHeader // only the length counts
		}
		rows = t.sample(lines, firstRows)
	}
	return columns.GuessHeader(rows, shape)
}
