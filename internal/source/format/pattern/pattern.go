// Package pattern reads home-made text logs through a regular expression whose
// groups are named as the columns of a CSV would be.
package pattern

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

// Format applies only when the user gives a pattern.
var Format = format.Format{Name: "pattern", Title: "any text through --pattern", NewParser: newParser}

var errNoMatch = errors.New("it does not match the pattern")

// Compile checks a pattern.
func Compile(text string) (*regexp.Regexp, error) {
	pattern, err := regexp.Compile(text)
	if err != nil {
		return nil, fmt.Errorf("--pattern: %w", err)
	}
	if columns.FromHeader(pattern.SubexpNames()) == nil {
		return nil, errors.New(`--pattern needs groups named id and data, and should have time, as in '(?P<time>\d+) ID: (?P<id>\w+) Data:(?P<data>.*)'`)
	}
	return pattern, nil
}

type parser struct {
	pattern *regexp.Regexp
	table   *columns.Reader
}

func newParser(head format.Head, opts format.Options) (format.Parser, error) {
	if opts.Pattern == nil {
		return nil, nil
	}
	p := &parser{pattern: opts.Pattern}
	var rows [][][]byte
	for _, line := range head.Lines {
		if row := p.match(line); row != nil {
			rows = append(rows, row)
		}
	}
	layout := columns.FromHeader(p.pattern.SubexpNames())
	if head.Partial && len(rows) < columns.SampleRows && layout.Open(opts) {
		return nil, format.ErrNeedMore
	}
	var err error
	if p.table, err = layout.Settle(rows, opts); errors.Is(err, columns.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return p, nil
}

func (p *parser) match(line []byte) [][]byte {
	if slices.ContainsFunc(line, func(c byte) bool { return c > '~' }) {
		line = []byte(textfile.String(line))
	}
	row := p.pattern.FindSubmatch(line)
	for i := range row {
		row[i] = scan.Trim(row[i])
	}
	return row
}

func (p *parser) Parse(line []byte, r *format.Record) error {
	if row := p.match(line); row != nil {
		return p.table.Read(row, r)
	}
	if !bytes.ContainsAny(line, "0123456789") { // a greeting or a status line, which cannot be a lost frame
		return format.ErrNoFrame
	}
	return errNoMatch
}
