package sym

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const (
	// maxPosition is past the end of any frame.
	maxPosition = 1 << 16
	// maxFields is more than a line has options.
	maxFields = 64
)

var (
	field     = regexp.MustCompile(`(?:"[^"]*"|[^\s"])+`)
	enumStart = regexp.MustCompile(`(?i)^enum[ =]\s*"?([^("]+?)"?\s*\(`)
	enumItem  = regexp.MustCompile(`(-?[[:xdigit:]]+[hH]?)\s*=\s*"([^"]*)"`)
)

// fields splits a line at blanks outside quotes, and drops the quotes.
func fields(text string) []string {
	found := field.FindAllString(text, maxFields)
	for i := range found {
		found[i] = strings.ReplaceAll(found[i], `"`, "")
	}
	return found
}

// readEnums reads the tables of labels, each of which may run over several lines.
func (r *reader) readEnums(text string) {
	var labels map[int64]string
	for line := range strings.Lines(text) {
		line = withoutComment(line)
		if match := enumStart.FindStringSubmatch(line); match != nil && r.file.Admit() {
			labels = map[int64]string{}
			r.enums[match[1]] = labels
		}
		if labels == nil {
			continue
		}
		for item := enumItem.FindStringSubmatchIndex(line); item != nil && r.file.AdmitLabel(); item = enumItem.FindStringSubmatchIndex(line) {
			digits, negative := strings.CutPrefix(line[item[2]:item[3]], "-")
			value, ok := whole(digits)
			if negative {
				value = -value
			}
			if ok {
				labels[int64(value)] = line[item[4]:item[5]]
			}
			line = line[item[1]:]
		}
		if strings.Contains(line, ")") {
			labels = nil
		}
	}
}

// variable is a signal before it has a place.
type variable struct {
	signal.Signal
	limits dbc.Range
}

// typeBits has the length of the types that need none.
var typeBits = map[string]int{"bit": 1, "char": 8, "float": 32, "double": 64}

// describe reads a name, a type and the options after them.
func (r *reader) describe(name, kind string, options []string) variable {
	lower := strings.ToLower(kind)
	v := variable{Signal: signal.Signal{Name: name, Factor: 1, Float: lower == "float" || lower == "double", Labels: r.enums[kind]}}
	v.Bits, v.Signed, v.BigEndian = typeBits[lower], lower == "signed", slices.Contains(options, "-m")
	for _, option := range options {
		key, value, _ := strings.Cut(option, ":")
		number, err := strconv.ParseFloat(strings.Replace(value, ",", ".", 1), 64)
		if err != nil {
			number = math.NaN()
		}
		switch strings.ToLower(key) {
		case "/u":
			v.Unit = value
		case "/f":
			v.Factor = number
		case "/o":
			v.Offset = number
		case "/min":
			v.limits.Min = number
		case "/max":
			v.limits.Max = number
		case "/e":
			v.Labels = r.enums[value]
		}
	}
	if len(v.Labels) == 0 {
		v.Labels = nil
	}
	return v
}

// position reads a count of bits. One that is unreadable fits no frame.
func position(text string) int {
	if n, ok := whole(text); ok && n < maxPosition {
		return int(n)
	}
	return maxPosition
}

func (r *reader) place(m *message, v variable, start, bits int) {
	signed := v.Signed
	v.Field = draft.SequentialField(start, bits, v.BigEndian)
	v.Signed, v.When = signed, r.when
	m.AddSignal(r.line, v.Signal, v.limits)
}

// variable reads "Speed unsigned 0,16 -m /f:0.01".
func (r *reader) variable(m *message, words []string) {
	if len(words) < 3 {
		r.file.Warnf(r.line, "Var is left out: it needs a name, a type and a place, as in Var=Speed unsigned 0,16")
		return
	}
	start, bits, _ := strings.Cut(words[2], ",")
	r.place(m, r.describe(words[0], words[1], words[3:]), position(start), position(bits))
}

// defineShared reads "Speed unsigned 16 -m /f:0.01", in which some types leave out the length.
func (r *reader) defineShared(words []string) {
	if len(words) < 2 || !r.file.Admit() {
		return
	}
	v := r.describe(words[0], words[1], words[2:])
	if len(words) > 2 && position(words[2]) < maxPosition {
		v.Bits = position(words[2])
	}
	r.shared[v.Name] = v
}

// placeShared reads "Speed 8".
func (r *reader) placeShared(m *message, words []string) {
	if len(words) < 2 || r.shared[words[0]].Name == "" {
		r.file.Warnf(r.line, "Sig is left out: it needs a name from the SIGNALS section and a start bit")
		return
	}
	v := r.shared[words[0]]
	v.BigEndian = v.BigEndian || slices.Contains(words[2:], "-m")
	r.place(m, v, position(words[1]), v.Bits)
}

// multiplexer reads "Page2 0,4 2", which names a page and puts the rest of the block on it.
func (r *reader) multiplexer(m *message, words []string) {
	words = append(words, "", "", "")
	start, bits, _ := strings.Cut(words[1], ",")
	selector := draft.SequentialField(position(start), position(bits), slices.Contains(words[3:], "-m"))
	value, ok := whole(words[2])
	if !ok || !selector.Valid() || len(r.when) == dbc.MaxDepth || !r.file.AdmitLabel() {
		r.file.Warnf(r.line, "the rest of this block is left out: Mux needs a name, a place and a value, as in Mux=Page2 0,4 2")
		r.current = nil
		return
	}
	if m.pages == nil {
		m.pages = map[signal.Field]map[int64]string{}
	}
	if m.pages[selector] == nil {
		m.pages[selector] = map[int64]string{}
	}
	m.pages[selector][int64(value)] = words[0]
	m.AddSignal(r.line, signal.Signal{Name: m.Name + "_MUX", Field: selector, Factor: 1, Labels: m.pages[selector], When: r.when}, dbc.Range{})
	r.when = draft.OnPage(r.when, selector, value)
}
