package columns

import (
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// marks is what the cells of a row say about the sort of its frame.
type marks uint16

const (
	markExtended marks = 1 << iota
	markStandard
	markRemote
	markError
	markFD
	markBitRateSwitch
	markErrorPassive
	// markNoFrame is a comment, an event, or traffic of another kind of bus.
	markNoFrame
	// markOrdinary is a word that is understood and changes nothing.
	markOrdinary
	markYes
)

// vocabulary gives the marks of words in lower case.
var vocabulary = []struct {
	marks
	*regexp.Regexp
}{
	{markExtended, regexp.MustCompile(`(^|[^tn])ext|xtd|\b29(\b|b)|\beff\b|^xr?$|erweitert|[eé]tendu|estes|estendid|расшир|扩展|擴展|拡張|확장`)},
	{markStandard, regexp.MustCompile(`std|standard|\b11(\b|b)|\bsff\b|^sr?$|est[aá]ndar|стандарт|标准|標準|표준`)},
	{markRemote, regexp.MustCompile(`remot|rtr|^[sx]r$|远程|遠程|リモート|리모트`)},
	{markError, regexp.MustCompile(`error|\berr\b|fehler|erreur|ошибк|错误|錯誤|エラー|에러`)},
	// Vehicle Spy has three flags in one cell: EDL, BRS and ESI.
	{markFD, regexp.MustCompile(`fd|\bedl\b|^[t1][-/][tf01][-/][tf01]$`)},
	{markBitRateSwitch, regexp.MustCompile(`brs|加速|^[t1][-/][t1][-/][tf01]$`)},
	{markErrorPassive, regexp.MustCompile(`\besi\b|^[t1][-/][tf01][-/][t1]$`)},
	{markNoFrame, regexp.MustCompile(`^(comment|remark|note|marker|trigger|statistics?|lin|flexray|ethernet|can ?xl|tx ?rq|kommentar)\b`)},
	{markOrdinary, regexp.MustCompile(`dat|can|^ok$|normal|^[rt]x?$|^f$|receive|transmit|send|数据|數據|データ`)},
	{markYes, regexp.MustCompile(`^(1|1\.0|t|true|y|yes|x|on|set|wahr|ja|oui|vrai|s[ií]|да|是|✓|\*)$`)},
}

// controllerState is a state of the adapter, beside which a row is still a frame.
var controllerState = regexp.MustCompile(`no.?error|error.?(active|passive|warning|free)`)

// maxWords bounds the cells whose marks are remembered.
const maxWords = 1024

// marksOf looks a cell up in the vocabulary, once for each spelling.
func (t *Reader) marksOf(cell []byte) marks {
	switch {
	case len(cell) == 0, len(cell) == 1 && cell[0] == '0', string(cell) == "false":
		return 0
	case len(cell) == 1 && cell[0] == '1':
		return markYes
	}
	found, known := t.words[string(cell)]
	if known || len(t.words) == maxWords {
		return found
	}
	text := strings.ToLower(textfile.StringIn(t.Encoding, cell))
	text = controllerState.ReplaceAllString(strings.ReplaceAll(text, "_", " "), "ok")
	for _, word := range vocabulary {
		if word.MatchString(text) {
			found |= word.marks
		}
	}
	t.words[string(cell)] = found
	return found
}

// kindColumn is a column that says what sort of frame a row is.
type kindColumn struct {
	at int
	// kvaser is set if it holds the flags of Kvaser's CANlib as a number.
	kvaser bool
}

var kvaserFlags = []struct {
	bit uint32
	marks
}{{1, markRemote}, {2, markStandard}, {4, markExtended}, {0x20, markError}, {0x10000, markFD}, {0x20000, markBitRateSwitch}, {0x40000, markErrorPassive}}

func kvaserMarks(cell []byte) (found marks) {
	bits, _ := number(cell, 10)
	for _, flag := range kvaserFlags {
		if bits&flag.bit != 0 {
			found |= flag.marks
		}
	}
	return found
}

// flagRoles are the columns that say yes or no to one mark.
var flagRoles = [...]struct {
	Role
	marks
}{{Extended, markExtended}, {Remote, markRemote}, {Error, markError}, {FD, markFD}, {BitRateSwitch, markBitRateSwitch}, {ErrorPassive, markErrorPassive}}

// rowMarks gathers the marks of all of a row's cells.
func (t *Reader) rowMarks(row [][]byte) (found marks) {
	for _, flag := range &flagRoles {
		cell := t.cell(row, flag.Role)
		if len(cell) == 0 {
			continue
		}
		// CSS Electronics' loggers have 9 for an extended frame that they sent.
		own := len(cell) == 1 && (flag.Role == Remote && cell[0]|0x20 == 'r' || flag.Role == Extended && (cell[0] == '9' || cell[0]|0x20 == 'e'))
		if own || t.marksOf(cell)&(markYes|flag.marks) != 0 {
			found |= flag.marks
		}
	}
	for _, kind := range t.kinds {
		if kind.kvaser {
			found |= kvaserMarks(cellAt(row, kind.at))
		} else {
			found |= t.marksOf(cellAt(row, kind.at))
		}
	}
	if data := t.cell(row, Data); t.Payload != Base64 && (scan.Is(data, "rtr", "r") || scan.HasPrefix(data, "remote")) {
		found |= markRemote
	}
	return found
}

// settleKinds drops the columns whose cells differ and are not understood, and returns their headings.
func (t *Reader) settleKinds(rows [][][]byte) (dropped []string) {
	var kept []kindColumn
	for _, kind := range t.kinds {
		if kind.at == t.at[Label] || kind.at == t.at[Extended] {
			continue
		}
		kind.kvaser = strings.HasPrefix(t.headings[kind.at].name, "fl") && mostly(rows, func(row [][]byte) bool {
			found := kvaserMarks(cellAt(row, kind.at)) & (markStandard | markExtended | markError)
			return found != 0 && found != markStandard|markExtended
		})
		understood := slices.ContainsFunc(rows, func(row [][]byte) bool { return t.marksOf(cellAt(row, kind.at))&^markYes != 0 })
		if kind.kvaser || understood || distinct(rows, kind.at) == 1 {
			kept = append(kept, kind)
		} else if kind.at != t.at[Remote] {
			dropped = append(dropped, t.headings[kind.at].text)
		}
		clear(t.words)
	}
	t.kinds = kept
	return dropped
}
