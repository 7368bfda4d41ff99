// Package csv reads CAN logs that are tables, and writes a labelled one. The
// header says which column is which (see package columns). A dialect is a known
// table, whose numbers then need no guessing.
package csv

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// table is what the head of a file shows of it.
type table struct {
	splitter
	layout *columns.Layout
	// preamble is the lines above the rows, with the header if there is one.
	preamble [][]byte
	header   []byte
	// headings are the header's cells, normalised.
	headings []string
	// dateMayStandApart is set if the header says that the separator also follows a date.
	dateMayStandApart bool
	// footer is a line, in lower case, that the tool writes after its rows.
	footer string
}

func isComment(line []byte) bool {
	return len(line) > 0 && (line[0] == '#' || line[0] == ';' && len(line) > 1 && line[1] == ' ') || bytes.HasPrefix(line, []byte("//"))
}

// newParser settles the table on the rows of head.
func (t *table) newParser(head format.Head, opts format.Options) (format.Parser, error) {
	p := &parser{splitter: t.splitter, header: t.header, footer: t.footer}
	for _, line := range t.preamble {
		if len(line) > 0 {
			p.preamble++
		}
	}
	lines := head.Lines[len(t.preamble):]
	// Where most rows begin with "#", it belongs to their number.
	plain := slices.DeleteFunc(slices.Clone(lines), isComment)
	if p.comments = 10*len(plain) >= len(lines); p.comments {
		lines = plain
	}
	rows := p.sample(lines, len(lines))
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
	splitter
	table  *columns.Reader
	header []byte
	footer string
	// preamble counts the lines still to pass before the rows.
	preamble int
	// comments is set if a line that begins like a comment is one.
	comments bool
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	if p.preamble > 0 {
		p.preamble--
		return format.ErrNoFrame
	}
	if p.comments && isComment(line) {
		return format.ErrNoFrame
	}
	err := p.table.Read(p.split(line), r)
	// A header comes again where files were joined end to end.
	if err != nil && (bytes.Equal(line, p.header) || p.footer != "" && scan.HasPrefix(line, p.footer)) {
		return format.ErrNoFrame
	}
	return err
}
