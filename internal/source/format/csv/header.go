package csv

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

const (
	// maxPreamble is how many lines may stand above the header.
	maxPreamble = 200
	maxHeader   = 4 << 10
	// maxForeignHeader bounds a line that is tried in every code page.
	maxForeignHeader = 512
	// maxSubheaders is how many lines of words may follow the header, such as one of units.
	maxSubheaders = 3
)

var separators = []byte{',', ';', '\t', '|', scan.WideBlank, ' ', ':'}

var (
	number = regexp.MustCompile(`^\d[[:xdigit:]xX.:,]*$`)
	// declaredSeparator is how CSS Electronics' loggers name theirs.
	declaredSeparator = regexp.MustCompile(`(?i)^# value separator: "(.)"`)
	// commentMark hides a header from tools that read only numbers.
	commentMark = regexp.MustCompile(`^(#|%|;|//)$`)
	// dateAlone is a date, or its month and day.
	dateAlone = regexp.MustCompile(`^(\d+[-/]\d+([-/]\d+)?|\d+\.\d+\.\d+)$`)
)

// findHeader looks for the first line that names an ID and data.
func findHeader(lines [][]byte) *table {
	candidates := separators
	for i, line := range lines[:min(len(lines), maxPreamble)] {
		if match := declaredSeparator.FindSubmatch(line); match != nil {
			candidates = slices.Concat(match[1][:1], separators)
		}
		for _, page := range codePagesFor(line) {
			for _, separator := range candidates {
				t := &table{preamble: lines[:i+1], header: slices.Clone(line)}
				t.separator = separator
				if t.readHeader(page, lines[i+1:]) {
					t.preamble = lines[:i+1+t.subheaders(lines[i+1:])]
					return t
				}
			}
		}
	}
	return nil
}

// codePagesFor returns the ways to decode a line that may be a header, and none for a row of numbers.
func codePagesFor(line []byte) []encoding.Encoding {
	isControl := func(c byte) bool { return c < ' ' && c != '\t' && c != 0 }
	foreign := slices.ContainsFunc(line, func(c byte) bool { return c >= utf8.RuneSelf })
	switch {
	case len(line) > maxHeader, foreign && slices.ContainsFunc(line, isControl):
		return nil
	case !utf8.Valid(line) && len(line) <= maxForeignHeader:
		return append([]encoding.Encoding{nil}, textfile.CodePages...)
	case foreign || scan.Mentions(line, "id", "addr", "kennung", "pgn"):
		return []encoding.Encoding{nil}
	}
	return nil
}

// readHeader reports whether t.header is one, in that code page and above those lines.
func (t *table) readHeader(page encoding.Encoding, below [][]byte) bool {
	var texts []string
	for _, cell := range t.cells.Split([]byte(textfile.StringIn(page, t.header)), t.separator) {
		texts = append(texts, string(cell))
	}
	// A sentence may mention an ID and data, and so may each line of a home-made log.
	if len(texts) < 2 || slices.ContainsFunc(texts, number.MatchString) {
		return false
	}
	blanks := t.separator == ' ' || t.separator == scan.WideBlank
	if blanks && commentMark.MatchString(texts[0]) && !columns.IsIndex(t.sample(below, firstRows), 0) {
		texts = texts[1:]
	}
	if t.layout = columns.FromHeader(texts); t.layout == nil || blanks && !t.layout.Has(columns.Time) {
		return false
	}
	if t.separator == scan.WideBlank && !t.rowsAreWide(below, len(texts)) {
		return false
	}
	t.layout.Encoding, t.width = page, len(texts)
	for _, text := range texts {
		t.headings = append(t.headings, columns.Normalise(text))
	}
	return true
}

// rowsAreWide reports whether wide blanks split the rows as they do a header of that many cells.
func (t *table) rowsAreWide(lines [][]byte, width int) bool {
	rows, fitting := t.sample(lines, firstRows), 0
	for _, row := range rows {
		if len(row) > t.layout.Column(columns.Data) && !bytes.Contains(row[t.layout.Column(columns.Data)], []byte(":")) &&
			len(row) > t.layout.Column(columns.ID) && !bytes.Contains(row[t.layout.Column(columns.ID)], []byte(" ")) && len(row) >= width-1 {
			fitting++
		}
	}
	return 2*fitting > len(rows)
}

// subheaders counts the lines under the header that hold no number.
func (t *table) subheaders(lines [][]byte) (n int) {
	hasNumber := func(cell []byte) bool {
		return len(cell) > 0 && (scan.IsDigit(cell[0]) || cell[0] == '-' && len(cell) > 1 && scan.IsDigit(cell[1]))
	}
	for n < min(maxSubheaders, len(lines)-1) && !slices.ContainsFunc(t.cells.Split(lines[n], t.separator), hasNumber) {
		n++
	}
	return n
}

// findJoins notices where one heading stands over several cells: a time after
// its date, or bytes that other columns follow.
func (t *table) findJoins(lines [][]byte) {
	rows := t.sample(lines, firstRows)
	if len(rows) == 0 {
		return
	}
	at, row := t.layout.Column(columns.Time), rows[len(rows)/2]
	if at >= 0 && at+1 < len(row) {
		declared := t.dateMayStandApart && len(row[at+1]) >= len("235959999")
		if declared || t.separator == ' ' && dateAlone.Match(row[at]) && bytes.Contains(row[at+1], []byte(":")) {
			t.timeCells = 2
		}
	}
	t.timeColumn = at
	at, spread := t.layout.Column(columns.Data), 0
	rows = t.sample(lines, firstRows)
	for _, row := range rows {
		if len(row) > len(t.headings)+1 && columns.IsByte(row[at]) && columns.IsByte(row[at+1]) {
			spread++
		}
	}
	followed := strings.Join(t.headings[at+1:], "") != ""
	if 2*spread > len(rows) && followed && !t.layout.Spread() {
		t.dataColumn, t.lengthColumn = at, max(t.layout.Column(columns.Length), t.layout.Column(columns.DLC))
		t.tailCells = len(t.headings) - at - 1
	}
}
