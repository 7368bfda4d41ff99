package csv

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// The tables whose columns are aligned with blanks, and may be empty.
var (
	// CanKing is the text log of Kvaser's CanKing.
	CanKing = format.Format{Name: "canking", Title: "Kvaser CanKing", NewParser: newCanKingParser}
	// PCANExplorer is the trace list of PEAK's PCAN-Explorer, whose header ends in a ruler.
	PCANExplorer = format.Format{Name: "pcan-explorer", Title: "PCAN-Explorer", NewParser: newRuledParser}
)

var (
	canKingHeader = regexp.MustCompile(`(?i)^\s*chn\s+identifier\s+flg\s+dlc\s+d0`)
	ruler         = regexp.MustCompile(`^;\+-*( +\+-*){3,}\s*$`)
)

func findLine(lines [][]byte, pattern *regexp.Regexp) int {
	return slices.IndexFunc(lines[:min(len(lines), maxPreamble)], pattern.Match)
}

func newCanKingParser(head format.Head, opts format.Options) (format.Parser, error) {
	at := findLine(head.Lines, canKingHeader)
	if at < 0 {
		return nil, nil
	}
	t := &table{preamble: head.Lines[:at+1], header: slices.Clone(head.Lines[at]), footer: "logging stopped"}
	t.layout = columns.FromHeader(strings.Fields("bus id extended remote error fd brs dlc data time"))
	t.layout.TimeUnit = time.Second
	t.cut = new(canKingRow).cut
	return t.newParser(head, opts)
}

type canKingRow struct {
	words scan.Cells
	cells [10][]byte
}

var yes = []byte("1")

// cut reads "0 18FEF217 X 2 11 22 1.205259 R". Flags are letters, and an error frame has a word in place of its length.
func (c *canKingRow) cut(line []byte) [][]byte {
	const bus, id, extended, remote, fault, fd, switched, dlc, data, clock = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9
	clear(c.cells[:])
	words := c.words.Split(line, ' ')
	last := len(words) - 1
	if last > 0 && scan.Is(words[last], "r", "t") {
		last--
	}
	if last < 3 {
		return nil
	}
	c.cells[bus], c.cells[id], c.cells[clock] = words[0], words[1], words[last]
	at := 2
	for ; at < last && !scan.IsDigit(words[at][0]); at++ {
		if scan.HasPrefix(words[at], "error") {
			c.cells[fault] = yes
			return c.cells[:]
		}
		for cell, letters := range [...]string{extended: "Xx", remote: "Rr", fd: "Ff", switched: "Bb"} {
			if bytes.ContainsAny(words[at], letters) {
				c.cells[cell] = yes
			}
		}
	}
	if at >= last {
		return nil
	}
	c.cells[dlc] = words[at]
	c.cells[data] = c.words.Join(at+1, last-at-1)[at+1]
	return c.cells[:]
}

// newRuledParser reads a table in which each column begins under a + of the ruler,
// and has its heading at that place in one of the lines above.
func newRuledParser(head format.Head, opts format.Options) (format.Parser, error) {
	at := findLine(head.Lines, ruler)
	if at < 0 {
		return nil, nil
	}
	var row ruledRow
	var header []string
	for start, c := range head.Lines[at] {
		if c == '+' {
			row.starts = append(row.starts, start)
			header = append(header, headingAt(head.Lines[:at], start))
		}
	}
	t := &table{preamble: head.Lines[:at+1], layout: columns.FromHeader(header)}
	if t.layout == nil {
		return nil, nil
	}
	t.layout.Known, t.layout.DataBase = true, cmp.Or(t.layout.DataBase, t.layout.IDBase)
	t.cut = row.cut
	return t.newParser(head, opts)
}

func headingAt(lines [][]byte, start int) string {
	for _, line := range slices.Backward(lines) {
		if start < len(line) && line[start] > ' ' && line[start] != '|' && (start == 1 || line[start-1] == ' ') {
			heading, _, _ := bytes.Cut(line[start:], []byte("  "))
			return textfile.String(heading)
		}
	}
	return ""
}

type ruledRow struct {
	starts []int
	cells  [][]byte
}

// cut splits a line under the ruler. A cell that outgrows its column moves the rest along.
func (r *ruledRow) cut(line []byte) [][]byte {
	r.cells = r.cells[:0]
	from, moved := 0, 0
	for _, start := range r.starts[1:] {
		end := min(start+moved, len(line))
		for end < len(line) && line[end-1] > ' ' {
			end++
			moved++
		}
		r.cells, from = append(r.cells, scan.Trim(line[from:end])), end
	}
	r.cells = append(r.cells, scan.Trim(line[from:]))
	return r.cells
}
