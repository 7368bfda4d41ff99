package dbc

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// maxName is the longest name that Vector's tools take. A longer one goes into an attribute.
const maxName = 32

const header = `VERSION ""

NS_ :
	CM_
	BA_DEF_
	BA_
	VAL_
	BA_DEF_DEF_
	SIG_VALTYPE_
	SG_MUL_VAL_

BS_:

BU_:
`

const definitions = `BA_DEF_ BO_ "GenMsgCycleTime" INT 0 86400000;
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG",` +
	`"reserved","reserved","reserved","reserved","reserved","reserved","reserved","reserved","reserved","reserved",` +
	`"StandardCAN_FD","ExtendedCAN_FD";
BA_DEF_ BO_ "SystemMessageLongSymbol" STRING ;
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING ;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_DEF_DEF_ "SystemMessageLongSymbol" "";
BA_DEF_DEF_ "SystemSignalLongSymbol" "";
`

// writer has a buffer for each section, since the grammar fixes their order.
type writer struct {
	messages, comments, attributes, labels, types, pages bytes.Buffer
	names                                                names
}

// Write writes messages with different IDs as a DBC file in Windows-1252, which
// is what other tools expect. What has no name gets one from its kind and place,
// and a comment tells each signal's kind and rule. comment is the whole file's.
func Write(out io.Writer, messages []*Message, comment string) error {
	w := &writer{names: names{}}
	if comment != "" {
		fmt.Fprintf(&w.comments, "CM_ %s;\n", quote(comment))
	}
	for _, m := range messages {
		w.message(m)
	}
	text := header + w.messages.String() + "\n" + w.comments.String() + definitions +
		w.attributes.String() + w.labels.String() + w.types.String() + w.pages.String()
	text, err := encoding.ReplaceUnsupported(charmap.Windows1252.NewEncoder()).String(text)
	if err == nil {
		_, err = io.WriteString(out, strings.ReplaceAll(text, string(rune(encoding.ASCIISub)), "?"))
	}
	return err
}

func (w *writer) message(m *Message) {
	number, length := m.ID.Number(), m.Length
	format := 0 // indexes the frame formats in definitions
	if m.ID.Extended() {
		number, format = number|extendedFlag, 1
	}
	signals := withMultiplexers(m.Signals)
	for _, s := range signals {
		length = max(length, s.End())
	}
	name, long := w.names.identifier(cmp.Or(m.Name, "MSG_"+m.ID.String()))
	fmt.Fprintf(&w.messages, "\nBO_ %d %s: %d Vector__XXX\n", number, name, length)
	if long != "" {
		fmt.Fprintf(&w.attributes, "BA_ %q BO_ %d %q;\n", longMessageName, number, long)
	}
	if ms := m.CycleTime.Round(time.Millisecond).Milliseconds(); ms > 0 {
		fmt.Fprintf(&w.attributes, "BA_ %q BO_ %d %d;\n", cycleTimeAttribute, number, ms)
	}
	if m.J1939 {
		format = 3
	} else if length > 8 {
		format += 14
	}
	if format != 0 {
		fmt.Fprintf(&w.attributes, "BA_ %q BO_ %d %d;\n", frameFormatAttribute, number, format)
	}
	w.signals(m, number, signals)
}

func (w *writer) signals(m *Message, number uint32, signals []signal.Signal) {
	taken, parents := names{}, make([]int, len(signals))
	selectors := map[int]bool{}
	extended := false
	for i := range signals {
		s := &signals[i]
		var long string
		if s.Name, long = taken.identifier(cmp.Or(s.Name, invent(m, s))); long != "" {
			fmt.Fprintf(&w.attributes, "BA_ %q SG_ %d %s %q;\n", longSignalName, number, s.Name, long)
		}
		if len(s.When) > 0 {
			parents[i] = multiplexerOf(signals, s)
			selectors[parents[i]] = true
			ranges := s.When[len(s.When)-1].Ranges
			extended = extended || len(selectors) > 1 || len(ranges) > 1 || ranges[0][0] != ranges[0][1]
		}
	}
	for i := range signals {
		s, mark := &signals[i], ""
		if len(s.When) > 0 {
			ranges := s.When[len(s.When)-1].Ranges
			mark = fmt.Sprintf("m%d", ranges[0][0])
			if extended {
				w.pageRanges(number, s.Name, signals[parents[i]].Name, ranges)
			}
		}
		if selectors[i] {
			mark += "M"
		}
		w.signal(number, s, mark)
	}
}

func (w *writer) pageRanges(number uint32, name, parent string, ranges [][2]uint64) {
	items := make([]string, len(ranges))
	for i, r := range ranges {
		items[i] = fmt.Sprintf("%d-%d", r[0], r[1])
	}
	fmt.Fprintf(&w.pages, "SG_MUL_VAL_ %d %s %s %s;\n", number, name, parent, strings.Join(items, ", "))
}

func (w *writer) signal(number uint32, s *signal.Signal, mark string) {
	order, sign := 1, "+"
	if s.BigEndian {
		order = 0
	}
	if s.Signed {
		sign = "-"
	}
	var low, high float64 // both 0 stands for no limits
	if s.Float {
		fmt.Fprintf(&w.types, "SIG_VALTYPE_ %d %s : %d;\n", number, s.Name, s.Bits/32)
	} else {
		low, high = s.Limits()
		low, high = s.Physical(low), s.Physical(high)
	}
	fmt.Fprintf(&w.messages, " SG_ %s : %d|%d@%d%s (%s,%s) [%.15g|%.15g] %s Vector__XXX\n",
		strings.TrimSpace(s.Name+" "+mark), s.Start, s.Bits, order, sign,
		strconv.FormatFloat(s.Factor, 'g', -1, 64), strconv.FormatFloat(s.Offset, 'g', -1, 64), min(low, high), max(low, high), quote(s.Unit))
	if s.Kind != "" {
		fmt.Fprintf(&w.comments, "CM_ SG_ %d %s %s;\n", number, s.Name, quote(strings.TrimSuffix(string(s.Kind)+": "+s.Rule(), ": ")))
	}
	if len(s.Labels) > 0 {
		fmt.Fprintf(&w.labels, "VAL_ %d %s", number, s.Name)
		for _, value := range slices.Sorted(maps.Keys(s.Labels)) {
			fmt.Fprintf(&w.labels, " %d %s", value, quote(s.Labels[value]))
		}
		w.labels.WriteString(" ;\n")
	}
}

// withMultiplexers returns a copy of signals that has one for the field of every
// condition, and none that no frame can carry.
func withMultiplexers(signals []signal.Signal) []signal.Signal {
	signals = slices.DeleteFunc(slices.Clone(signals), func(s signal.Signal) bool {
		return slices.ContainsFunc(s.When, func(c signal.Condition) bool { return len(c.Ranges) == 0 })
	})
	for i := 0; i < len(signals); i++ {
		if s := &signals[i]; len(s.When) > 0 && multiplexerOf(signals, s) < 0 {
			last := len(s.When) - 1
			signals = append(signals, signal.Signal{Field: s.When[last].Field, Kind: signal.KindMultiplexer, Factor: 1, When: s.When[:last]})
		}
	}
	return signals
}

// multiplexerOf returns the index of the signal on which s depends directly, or -1.
func multiplexerOf(signals []signal.Signal, s *signal.Signal) int {
	last := len(s.When) - 1
	return slices.IndexFunc(signals, func(other signal.Signal) bool {
		return other.Field == s.When[last].Field && slices.EqualFunc(other.When, s.When[:last], signal.Condition.Equal)
	})
}

// identifier returns a new name that the grammar allows, and its long form if it had to be cut.
func (n names) identifier(name string) (short, long string) {
	name = strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return '_'
		}
		return r
	}, name)
	if unicode.IsDigit(rune(name[0])) {
		name = "_" + name
	}
	if name = n.unique(name); len(name) <= maxName {
		return name, ""
	}
	return n.unique(name[:maxName-6]), name
}

// quote writes text on one line, without the marks that tools disagree on how to escape.
func quote(text string) string {
	return `"` + strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r == '\\':
			return '/'
		case unicode.IsControl(r):
			return ' '
		default:
			return r
		}
	}, text) + `"`
}
