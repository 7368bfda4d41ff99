// Package sym reads the symbol files of PEAK's tools, in format versions 5 and 6.
//
// A message is a block of lines under its name in brackets. One with a
// multiplexer has a block for each page, all under the same name.
package sym

import (
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// maxIDRange is the most IDs that one message may stand for.
const maxIDRange = 2048

type reader struct {
	file  *draft.File
	line  int
	enums map[string]map[int64]string
	// shared has the signals of the SIGNALS section, which messages place by name.
	shared map[string]variable

	messages []*message
	byName   map[string]*message
	current  *message
	// when is the page of the current block.
	when []signal.Condition
}

type message struct {
	*draft.Message
	line int
	// first and last are its IDs, if identified is set.
	first, last          uint64
	identified, extended bool
	// pages has the names of each multiplexer's values.
	pages map[signal.Field]map[int64]string
}

// Parse returns the one network of a file. name is for messages, and warn may be nil.
func Parse(name string, data []byte, warn func(string)) ([]draft.Network, error) {
	r := reader{file: draft.NewFile(name, warn), enums: map[string]map[int64]string{}, shared: map[string]variable{}, byName: map[string]*message{}}
	text := textfile.Decode(data)
	r.readEnums(text)
	r.line = 0
	for line := range strings.Lines(text) {
		r.line++
		r.statement(withoutComment(line))
	}
	r.file.BeginNetwork("")
	for _, m := range r.messages {
		r.finish(m)
	}
	return r.file.Finish("no [Name] is followed by a line such as ID=100h")
}

// withoutComment cuts a line at the first // outside quotes.
func withoutComment(line string) string {
	quoted := false
	for i := range len(line) {
		quoted = quoted != (line[i] == '"')
		if !quoted && strings.HasPrefix(line[i:], "//") {
			return strings.TrimSpace(line[:i])
		}
	}
	return strings.TrimSpace(line)
}

func (r *reader) statement(line string) {
	key, value, _ := strings.Cut(line, "=")
	key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
	switch {
	case strings.HasPrefix(line, "{"):
		r.current = nil
	case strings.HasPrefix(line, "["):
		r.begin(strings.Trim(line, `[]"`))
	case r.current != nil:
		r.property(r.current, key, value)
	case key == "sig":
		r.defineShared(fields(value))
	}
}

func (r *reader) begin(name string) {
	r.current, r.when = r.byName[name], nil
	if r.current == nil && r.file.Admit() {
		r.current = &message{Message: r.file.NewMessage(name), line: r.line}
		r.messages, r.byName[name] = append(r.messages, r.current), r.current
	}
}

func (r *reader) property(m *message, key, value string) {
	switch key {
	case "id":
		first, last, isRange := strings.Cut(value, "-")
		if !isRange {
			last = first
		}
		low, lowOK := whole(first)
		high, highOK := whole(last)
		m.first, m.last, m.identified = low, high, lowOK && highOK && low <= high
		// Where no type is given, PEAK's tools write an extended ID with eight digits.
		m.extended = m.extended || len(strings.TrimSpace(first)) == len("00000000h")
	case "type":
		m.extended = strings.Contains(strings.ToLower(value), "extended")
		m.J1939 = strings.Contains(value, "1939")
	case "len", "dlc":
		length, _ := whole(value)
		m.Length = max(m.Length, int(min(length, maxPosition)))
	case "cycletime":
		count, _, _ := strings.Cut(value, " ")
		if ms, err := strconv.ParseFloat(count, 64); err == nil && m.CycleTime == 0 {
			m.SetCycleTime(ms, time.Millisecond)
		}
	case "mux":
		r.multiplexer(m, fields(value))
	case "var":
		r.variable(m, fields(value))
	case "sig":
		r.placeShared(m, fields(value))
	}
}

// whole reads a number in decimal, or in hex before an h.
func whole(text string) (uint64, bool) {
	digits, base := strings.ToLower(strings.TrimSpace(text)), 10
	if hex, found := strings.CutSuffix(digits, "h"); found {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 64)
	return n, err == nil
}

func (r *reader) finish(m *message) {
	switch {
	case !m.identified:
		r.file.Warnf(m.line, "%.40s is left out: it has no readable ID", m.Name)
		return
	case m.last-m.first >= maxIDRange:
		r.file.Warnf(m.line, "%.40s is left out: it stands for more than %d IDs", m.Name, maxIDRange)
		return
	case m.Length == 0:
		m.FitLength()
	}
	// Each page has its own time, which is not that between the message's frames.
	if len(m.pages) > 0 {
		m.CycleTime = 0
	}
	for step := range m.last - m.first + 1 {
		r.file.Add(m.line, m.Message, m.first+step, m.extended)
	}
}
