// Package csv reads CAN logs that are tables, and writes a labelled one. The
// header says which column is which (see package columns). A dialect is a known
// table, whose numbers then need no guessing.
package csv

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

const (
	// maxPreamble is how many lines may stand above the header.
	maxPreamble = 200
	maxHeader   = 4 << 10
	separators  = ",;\t| "
)

var number = regexp.MustCompile(`^\d[[:xdigit:]xX.:,]*$`)

// table is what the head of a file shows of it.
type table struct {
	layout    *columns.Layout
	separator byte
	// preamble is the lines above the rows, the header last if there is one.
	preamble [][]byte
	header   []byte
	// headings are the header's cells, normalised.
	headings []string
}

// findHeader looks for the first line that names an ID and data.
func findHeader(lines [][]byte) *table {
	var cells scan.Cells
	for i, line := range lines[:min(len(lines), maxPreamble)] {
		if len(line) > maxHeader || !mayNameID(line) {
			continue
		}
		for _, separator := range []byte(separators) {
			var texts, normal []string
			for _, cell := range cells.Split(line, separator) {
				text := textfile.String(cell)
				texts, normal = append(texts, text), append(normal, columns.Normalise(text))
			}
			// A sentence may mention an ID and data, and so may each line of a home-made log.
			layout := columns.FromHeader(texts)
			if layout != nil && !slices.ContainsFunc(texts, number.MatchString) && (separator != ' ' || layout.Has(columns.Time)) {
				return &table{layout, separator, lines[:i+1], slices.Clone(line), normal}
			}
		}
	}
	return nil
}

// mayNameID spares the rows of numbers a closer look.
func mayNameID(line []byte) bool {
	lower := bytes.ToLower(line)
	return bytes.Contains(lower, []byte("id")) || bytes.Contains(lower, []byte("addr")) || bytes.Contains(lower, []byte("kennung"))
}

// newParser settles the table on the rows of head.
func (t *table) newParser(head format.Head, opts format.Options) (format.Parser, error) {
	p := &parser{separator: t.separator, header: t.header}
	for _, line := range t.preamble {
		if len(line) > 0 {
			p.preamble++
		}
	}
	var rows [][][]byte
	for _, line := range head.Lines[len(t.preamble):] {
		rows = append(rows, slices.Clone(p.cells.Split(line, t.separator)))
	}
	if head.Partial && len(rows) < columns.SampleRows && t.layout.Open(opts) {
		return nil, format.ErrNeedMore
	}
	var err error
	if p.table, err = t.layout.Settle(rows, opts); errors.Is(err, columns.ErrNoRows) {
		return nil, t.noRows(head.Lines)
	} else if err != nil {
		return nil, err
	}
	return p, nil
}

// noRows explains a table that names an ID and data, but holds no frames.
func (t *table) noRows(lines [][]byte) error {
	for at := len(t.preamble); at < len(lines); at++ {
		if line := scan.Trim(lines[at]); len(line) > 0 {
			return fmt.Errorf("%w: its header names an ID and data, but no row has both in hex or decimal; line %d is %.80q",
				format.ErrNotCAN, at+1, textfile.String(line))
		}
	}
	return errors.New("the table has a header and no rows")
}

type parser struct {
	table     *columns.Reader
	cells     scan.Cells
	separator byte
	header    []byte
	// preamble counts the lines still to pass before the rows.
	preamble int
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	if p.preamble > 0 {
		p.preamble--
		return format.ErrNoFrame
	}
	err := p.table.Read(p.cells.Split(line, p.separator), r)
	if err != nil && bytes.Equal(line, p.header) { // files joined end to end
		return format.ErrNoFrame
	}
	return err
}
