// Package grid writes a table for a terminal, a Markdown page, a paper or a spreadsheet.
// A cell stays text in each, whatever it holds.
package grid

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/canwarden/canwarden/internal/support/words"
)

// Grid is a table. The first row has the headings, and all rows are as long.
type Grid [][]string

// Add appends a row.
func (g *Grid) Add(cells ...string) { *g = append(*g, cells) }

// figure matches numbers with their units, and what stands in for them.
var figure = regexp.MustCompile(`^([-+<≥]?[0-9][-0-9.,/%() ]*([a-zµ]{0,3}|[kM]B)|-|n/a|)$`)

// numeric reports whether a column is set flush right.
func (g Grid) numeric(column int) bool {
	return column > 0 && !slices.ContainsFunc(g[1:], func(row []string) bool { return !figure.MatchString(row[column]) })
}

// Text aligns the columns with spaces.
func (g Grid) Text() string {
	lines := make([]string, len(g))
	for column := range g[0] {
		width, right := 0, g.numeric(column)
		for _, row := range g {
			width = max(width, utf8.RuneCountInString(words.Plain(row[column])))
		}
		for i, row := range g {
			cell := words.Plain(row[column])
			if padding := strings.Repeat(" ", width-utf8.RuneCountInString(cell)); right {
				lines[i] += padding + cell + "  "
			} else {
				lines[i] += cell + padding + "  "
			}
		}
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return text.String()
}

var markup = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "`", "\\`", "<", `\<`, "[", `\[`, "&", `\&`)

// Escape keeps text from being read as Markdown.
func Escape(text string) string { return markup.Replace(words.Plain(text)) }

// Markdown writes a table of GitHub's kind.
func (g Grid) Markdown() string {
	var text strings.Builder
	for i, row := range g {
		for _, cell := range row {
			text.WriteString("| " + Escape(cell) + " ")
		}
		text.WriteString("|\n")
		if i == 0 {
			for column := range row {
				text.WriteString("|---")
				if g.numeric(column) {
					text.WriteString(":")
				}
			}
			text.WriteString("|\n")
		}
	}
	return text.String()
}

// WriteCSV puts an apostrophe before any cell that a spreadsheet would take for a formula.
func (g Grid) WriteCSV(out io.Writer) error {
	rows := make([][]string, len(g))
	for i, row := range g {
		for _, cell := range row {
			if _, err := strconv.ParseFloat(cell, 64); err != nil && strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
				cell = "'" + cell
			}
			rows[i] = append(rows[i], words.Plain(cell))
		}
	}
	return csv.NewWriter(out).WriteAll(rows)
}
