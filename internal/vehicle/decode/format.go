package decode

import (
	"encoding/json"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Format is a way of writing a frame's values.
type Format struct {
	header string
	// escape makes a text from the DBC or the log safe to write.
	escape func(string) string
	append func(line []byte, f *can.Frame, l *layout) []byte
}

// Formats has each format by name.
func Formats() map[string]Format {
	return map[string]Format{
		"text": {"", words.Plain, appendText},
		"json": {"", jsonString, appendJSON},
		"csv":  {"time,bus,id,message,signal,value,unit,label\n", csvCell, appendCSV},
	}
}

func appendAll(line []byte, texts ...string) []byte {
	for _, text := range texts {
		line = append(line, text...)
	}
	return line
}

func appendText(line []byte, f *can.Frame, l *layout) []byte {
	line = appendAll(appendTime(line, f.Time), " ", l.busOf(f), " ", f.ID.String(), " ", l.name)
	separator, data := ": ", f.Payload()
	for i := range l.signals {
		s := &l.signals[i]
		if !s.In(data) {
			continue
		}
		line = appendValue(appendAll(line, separator, s.Name, " "), s, data, "not a number")
		if label := l.label(s, data); label != "" {
			line = appendAll(line, " (", label, ")")
		} else if s.Unit != "" {
			line = appendAll(line, " ", s.Unit)
		}
		separator = ", "
	}
	return append(line, '\n')
}

func appendJSON(line []byte, f *can.Frame, l *layout) []byte {
	line = appendTime(append(line, `{"time":`...), f.Time)
	line = appendAll(line, `,"bus":`, l.busOf(f), `,"id":"`, f.ID.String(), `","message":`, l.name, `,"signals":{`)
	separator, data := "", f.Payload()
	for i := range l.signals {
		if s := &l.signals[i]; s.In(data) {
			line, separator = appendValue(appendAll(line, separator, s.Name, ":"), s, data, "null"), ","
		}
	}
	const opening = `},"labels":{`
	separator = opening
	for i := range l.signals {
		if s := &l.signals[i]; s.Labels != nil && s.In(data) {
			if label := l.label(s, data); label != "" {
				line, separator = appendAll(line, separator, s.Name, ":", label), ","
			}
		}
	}
	return append(line, "}}\n"...)
}

func jsonString(text string) string {
	quoted, _ := json.Marshal(text) // a string always marshals
	return string(quoted)
}

func appendCSV(line []byte, f *can.Frame, l *layout) []byte {
	id, data := f.ID.String(), f.Payload()
	for i := range l.signals {
		if s := &l.signals[i]; s.In(data) {
			// Without the 0x, a spreadsheet takes the ID 1E5 for 100,000.
			line = appendAll(appendTime(line, f.Time), ",", l.busOf(f), ",0x", id, ",", l.name, ",", s.Name, ",")
			line = appendAll(appendValue(line, s, data, ""), ",", s.Unit, ",", l.label(s, data), "\n")
		}
	}
	return line
}

// csvCell puts an apostrophe before what a spreadsheet would run as a formula.
// Some split a row at semicolons whatever the quotes, so those start a cell too.
func csvCell(text string) string {
	parts := strings.Split(words.Plain(text), ";")
	for i, part := range parts {
		if start := strings.TrimLeft(part, ` "`); start != "" && strings.ContainsAny(start[:1], "=+-@") {
			parts[i] = "'" + part
		}
	}
	if text = strings.Join(parts, ";"); strings.ContainsAny(text, `,;"`) {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
