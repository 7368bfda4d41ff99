package dbc

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// unplacedID is the mock message in which Vector's tools keep unused signals.
	unplacedID   = 0xC0000000
	extendedFlag = 1 << 31
	// noNode stands where a message has no sender.
	noNode = "Vector__XXX"
)

// messageDraft is a message that later statements may still add to.
type messageDraft struct {
	Message
	line    int
	signals []*signalDraft
	// byName goes by the names in SG_ lines, which long names do not replace here.
	byName map[string]*signalDraft
	// frameFormat and cycleTime are attributes as the file has them, or empty.
	frameFormat, cycleTime string
}

type signalDraft struct {
	signal.Signal
	line   int
	limits Range
	// selects marks a multiplexer.
	selects bool
	// pages has the values of parent for which the signal is there, and is nil if
	// it always is. parent is nil where the message's only multiplexer is meant.
	pages  [][2]uint64
	parent *signalDraft
	// extended tells that pages come from SG_MUL_VAL_, which overrides the SG_ line.
	extended bool
}

type parser struct {
	name     string
	warn     func(string)
	warnings int
	line     int

	messages []*messageDraft
	byID     map[can.ID]*messageDraft
	// current takes the SG_ lines. Those of a message that is left out go to a draft that nobody keeps.
	current    *messageDraft
	attributes attributes
	tables     map[string]map[int64]string
}

// Parse reads a DBC file in any usual encoding. name is for messages, and warn may be nil.
func Parse(name string, data []byte, warn func(string)) (*Database, error) {
	p := &parser{name: name, warn: warn, byID: map[can.ID]*messageDraft{}, tables: map[string]map[int64]string{}}
	var size extent
	for s := range statements(p.text(data)) {
		if p.line = s.line; !size.admits(s) {
			return nil, fmt.Errorf("%s:%d: a DBC file may have %s messages, signals and tables, and %s labels; keep only those of one vehicle",
				name, s.line, words.Int(MaxDefinitions), words.Int(MaxLabels))
		}
		p.statement(s)
	}
	if len(p.messages) == 0 {
		return nil, fmt.Errorf("%s: not a DBC file: it defines no message (no line such as 'BO_ 256 Engine: 8 ECU')", name)
	}
	messages := make([]*Message, len(p.messages))
	for i, draft := range p.messages {
		messages[i] = p.finish(draft)
	}
	if hidden := p.warnings - MaxWarnings; hidden > 0 && warn != nil {
		warn(fmt.Sprintf("%s: %s not shown", name, words.Count(hidden, "more warning")))
	}
	return New(messages), nil
}

// extent counts what a file asks to be kept, which takes thirty times the room of its text.
type extent struct{ definitions, labels int }

func (e *extent) admits(s *statement) bool {
	if s.keyword == "BO_" || s.keyword == "SG_" || s.keyword == "VAL_TABLE_" {
		e.definitions++
	}
	if s.keyword == "VAL_" || s.keyword == "VAL_TABLE_" {
		e.labels += (len(s.tokens) - 1) / 2
	}
	return e.definitions <= MaxDefinitions && e.labels <= MaxLabels
}

func (p *parser) warnf(line int, format string, args ...any) {
	if p.warnings++; p.warnings <= MaxWarnings && p.warn != nil {
		p.warn(fmt.Sprintf("%s:%d: %s", p.name, line, fmt.Sprintf(format, args...)))
	}
}

var readers = map[string]func(*parser, *cursor){
	"BO_":          (*parser).message,
	"BO_TX_BU_":    (*parser).senders,
	"SG_":          (*parser).signal,
	"VAL_":         (*parser).labels,
	"VAL_TABLE_":   (*parser).table,
	"SIG_VALTYPE_": (*parser).valueType,
	"SG_MUL_VAL_":  (*parser).pages,
	"BA_DEF_":      (*parser).attributeDefinition,
	"BA_DEF_DEF_":  (*parser).attributeDefault,
	"BA_":          (*parser).attribute,
}

func (p *parser) statement(s *statement) {
	if s.unclosed && s.keyword != "" {
		p.warnf(s.line, "a quote is not closed; the text is taken to end with its line")
	}
	// A keyword alone is an entry in the list under NS_.
	if read := readers[s.keyword]; read != nil && len(s.tokens) > 0 {
		c := &cursor{tokens: s.tokens}
		if read(p, c); c.err != nil && !errors.Is(c.err, errUnplaced) {
			p.warnf(s.line, "%s is left out: %v", s.keyword, c.err)
		}
	}
}

var errUnplaced = errors.New("about signals that are in no message")

// id reads a message's number. One that needs more than 11 bits is extended even without the flag.
func (c *cursor) id() can.ID {
	n := uint32(c.integer("a message's number", math.MinInt32, math.MaxUint32))
	switch {
	case c.err != nil:
	case n|extendedFlag == unplacedID:
		c.err = errUnplaced
	case n&^extendedFlag >= 1<<29:
		c.err = fmt.Errorf("%d is too large for a CAN ID", n)
	case n > 0x7FF:
		return can.ExtendedID(n)
	}
	return can.StandardID(n)
}

func (p *parser) message(c *cursor) {
	m := &messageDraft{line: p.line, byName: map[string]*signalDraft{}}
	p.current = m
	m.ID, m.Name = c.id(), c.word("a name")
	c.skip(":")
	m.Length = int(c.integer("a length", 0, math.MaxUint16))
	if c.err != nil {
		return
	}
	m.addSenders(c)
	if earlier := p.byID[m.ID]; earlier != nil {
		p.warnf(p.line, "%.40s has the same ID as %.40s in line %d, and replaces it", m.Name, earlier.Name, earlier.line)
		*earlier = *m
		p.current = earlier
		return
	}
	p.messages, p.byID[m.ID] = append(p.messages, m), m
}

func (p *parser) senders(c *cursor) {
	if m := p.namedMessage(c); m != nil {
		c.skip(":")
		m.addSenders(c)
	}
}

// addSenders reads a list of nodes.
func (m *messageDraft) addSenders(c *cursor) {
	for c.more() && !c.atText() {
		m.AddSender(c.value())
		if !c.skip(",") {
			return
		}
	}
}

// limits reads [0|100], and gives no range for anything else.
func (c *cursor) limits() Range {
	own := cursor{tokens: c.tokens}
	own.mark("[")
	low := own.number("a minimum")
	own.mark("|")
	high := own.number("a maximum")
	if own.err != nil {
		return Range{}
	}
	return Range{low, high}
}

func (p *parser) signal(c *cursor) {
	s := &signalDraft{line: p.line}
	s.Name = c.word("a name")
	if !c.at(":") {
		c.take(`":" or a multiplexer mark`, s.setMark)
	}
	c.mark(":")
	s.Start = int(c.integer("a start bit", 0, math.MaxUint16))
	c.mark("|")
	s.Bits = int(c.integer("a number of bits", 0, math.MaxUint16))
	c.mark("@")
	c.take("a byte order and sign, such as 1+", func(t token) bool {
		order := strings.TrimRight(t.text, "+-")
		s.BigEndian, s.Signed = order == "0", strings.HasSuffix(t.text, "-")
		return order == "0" || order == "1"
	})
	s.Signed = !c.skip("+") && c.skip("-") || s.Signed
	c.mark("(")
	s.Factor = c.number("a factor")
	c.mark(",")
	s.Offset = c.number("an offset")
	c.mark(")")
	s.limits = c.limits()
	for c.more() && !c.atText() {
		c.value()
	}
	if c.atText() {
		s.Unit = strings.TrimSpace(c.text("a unit"))
	}
	if c.err == nil {
		c.err = p.addSignal(s)
	}
}

// setMark reads M for a multiplexer, m3 for a signal of page 3, or m3M for both.
func (s *signalDraft) setMark(t token) bool {
	if t.text == "M" || t.text == "m" {
		s.selects = true
		return true
	}
	digits, selects := strings.CutSuffix(t.text, "M")
	page, err := strconv.ParseUint(strings.TrimLeft(digits, "mM"), 10, 64)
	s.selects, s.pages = selects, [][2]uint64{{page, page}}
	return err == nil && strings.HasPrefix(strings.ToLower(digits), "m")
}

func (p *parser) addSignal(s *signalDraft) error {
	m := p.current
	switch {
	case m == nil:
		return fmt.Errorf("%.40s comes before any message", s.Name)
	case m != p.byID[m.ID]:
		return nil // its message has had the warning
	case len(m.signals) == MaxSignals:
		return fmt.Errorf("%.40s has more than %d signals", m.Name, MaxSignals)
	case !s.Valid():
		return fmt.Errorf("%.40s is not 1 to 64 bits within the %d bytes of a frame", s.Name, can.MaxLen)
	case s.End() > m.Length:
		p.warnf(p.line, "%.40s needs %d bytes, but %.40s has %d; it is read from frames that are long enough", s.Name, s.End(), m.Name, m.Length)
	}
	if m.byName[s.Name] == nil {
		m.byName[s.Name] = s
	}
	m.signals = append(m.signals, s)
	return nil
}

// namedMessage reads a message's number. It returns nil only with an error.
func (p *parser) namedMessage(c *cursor) *messageDraft {
	id := c.id()
	if c.err == nil && p.byID[id] == nil {
		c.err = fmt.Errorf("no message has the ID %v", id)
	}
	if c.err != nil {
		return nil
	}
	return p.byID[id]
}

// namedSignal reads the name of a signal of m. It returns nil only with an error.
func namedSignal(c *cursor, m *messageDraft) *signalDraft {
	name := c.word("a signal's name")
	if c.err != nil {
		return nil
	}
	if m.byName[name] == nil {
		c.err = fmt.Errorf("%.40s has no signal %.40s", m.Name, name)
	}
	return m.byName[name]
}

func (p *parser) table(c *cursor) {
	name := c.word("a name")
	p.tables[name] = c.labels()
}

func (p *parser) labels(c *cursor) {
	if _, numbered := parseInteger(c.tokens[0].text); !numbered {
		return // of an environment variable
	}
	s := namedSignal(c, p.namedMessage(c))
	if c.more() && p.tables[c.tokens[0].text] != nil {
		s.Labels = p.tables[c.value()]
	} else if labels := c.labels(); c.err == nil {
		s.Labels = labels
	}
}

func (c *cursor) labels() (labels map[int64]string) {
	for c.more() {
		if labels == nil {
			labels = map[int64]string{}
		}
		value := c.integer("a value", math.MinInt64, math.MaxInt64)
		labels[value] = strings.TrimSpace(c.text("a label"))
		// Whatever follows the last label is not this statement's.
		if len(c.tokens) < 2 || !c.tokens[1].quoted {
			break
		}
	}
	return labels
}

func (p *parser) valueType(c *cursor) {
	s := namedSignal(c, p.namedMessage(c))
	c.skip(":")
	switch kind := c.integer("0, 1 or 2", 0, 2); {
	case c.err != nil || kind == 0:
	case s.Bits != 32 && s.Bits != 64:
		c.err = fmt.Errorf("%.40s has %d bits, and a floating-point number has 32 or 64", s.Name, s.Bits)
	default:
		s.Float = true
	}
}

func (p *parser) pages(c *cursor) {
	m := p.namedMessage(c)
	s, parent := namedSignal(c, m), namedSignal(c, m)
	var list strings.Builder
	for c.more() {
		list.WriteString(c.value())
	}
	if c.err != nil {
		return
	}
	var pages [][2]uint64
	for item := range strings.SplitSeq(list.String(), ",") {
		first, last, isRange := strings.Cut(item, "-")
		if !isRange {
			last = first
		}
		low, lowErr := strconv.ParseUint(first, 10, 64)
		high, highErr := strconv.ParseUint(last, 10, 64)
		if lowErr != nil || highErr != nil || low > high {
			c.err = fmt.Errorf("%.40q is not a range such as 1-3", item)
			return
		}
		pages = append(pages, [2]uint64{low, high})
	}
	if s.extended && s.parent == parent {
		pages = append(s.pages, pages...)
	}
	s.pages, s.parent, s.extended = pages, parent, true
}
