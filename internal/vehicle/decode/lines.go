package decode

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"

	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// lineWriter writes the formats that have a line for each frame or value.
type lineWriter struct {
	out *bufio.Writer
	// header is written before the first line.
	header   string
	nameLogs bool
	append   func(w *lineWriter, line []byte, r *record) []byte
	// escape makes a text from a database or a log safe to write. texts and signals remember its results.
	escape  func(string) string
	texts   map[string]string
	signals map[*signal.Signal]signalTexts
}

type signalTexts struct{ name, unit string }

func newLineWriter(out io.Writer, l Layout) *lineWriter {
	w := &lineWriter{out: bufio.NewWriterSize(out, 64<<10), nameLogs: l.NameLogs, texts: map[string]string{}, signals: map[*signal.Signal]signalTexts{}}
	switch l.Format {
	case JSON:
		w.escape, w.append = jsonString, (*lineWriter).appendJSON
	case CSV:
		w.escape, w.append = csvCell, (*lineWriter).appendCSV
		w.header = "time,bus,id,message,signal,value,unit,label\n"
		if l.NameLogs {
			w.header = "log," + w.header
		}
	default:
		w.escape, w.append = words.Plain, (*lineWriter).appendText
	}
	return w
}

func (w *lineWriter) write(r *record) error {
	line := append(w.out.AvailableBuffer(), w.header...)
	w.header = ""
	_, err := w.out.Write(w.append(w, line, r))
	return err
}

func (w *lineWriter) flush() error { return w.out.Flush() }
func (w *lineWriter) Close() error { return w.out.Flush() }

func (w *lineWriter) safe(text string) string {
	escaped, known := w.texts[text]
	if !known {
		escaped = w.escape(text)
		w.texts[text] = escaped
	}
	return escaped
}

func (w *lineWriter) textsOf(s *signal.Signal) signalTexts {
	texts, known := w.signals[s]
	if !known {
		texts = signalTexts{w.escape(s.Name), w.escape(s.Unit)}
		w.signals[s] = texts
	}
	return texts
}

func appendAll(line []byte, texts ...string) []byte {
	for _, text := range texts {
		line = append(line, text...)
	}
	return line
}

func (w *lineWriter) appendText(line []byte, r *record) []byte {
	if w.nameLogs {
		line = appendAll(line, w.safe(r.log), ": ")
	}
	line = appendAll(appendTime(line, r.frame.Time), " ", w.safe(r.frame.Bus), " ", r.frame.ID.String(), " ", w.safe(r.message.Name))
	separator := ": "
	for _, v := range r.values {
		texts := w.textsOf(v.Signal)
		line = appendValue(appendAll(line, separator, texts.name, " "), v, "not a number")
		if label := v.label(); label != "" {
			line = appendAll(line, " (", w.safe(label), ")")
		} else if texts.unit != "" {
			line = appendAll(line, " ", texts.unit)
		}
		separator = ", "
	}
	return append(line, '\n')
}

func (w *lineWriter) appendJSON(line []byte, r *record) []byte {
	line = append(line, '{')
	if w.nameLogs {
		line = appendAll(line, `"log":`, w.safe(r.log), ",")
	}
	line = appendTime(append(line, `"time":`...), r.frame.Time)
	line = appendAll(line, `,"bus":`, w.safe(r.frame.Bus), `,"id":"`, r.frame.ID.String(), `","message":`, w.safe(r.message.Name), `,"signals":{`)
	separator := ""
	for _, v := range r.values {
		line = appendValue(appendAll(line, separator, w.textsOf(v.Signal).name, ":"), v, "null")
		separator = ","
	}
	separator = `},"labels":{`
	for _, v := range r.values {
		if label := v.label(); label != "" {
			line = appendAll(line, separator, w.textsOf(v.Signal).name, ":", w.safe(label))
			separator = ","
		}
	}
	return append(line, "}}\n"...)
}

func jsonString(text string) string {
	quoted, _ := json.Marshal(text) // a string always marshals
	return string(quoted)
}

func (w *lineWriter) appendCSV(line []byte, r *record) []byte {
	id, bus, message := r.frame.ID.String(), w.safe(r.frame.Bus), w.safe(r.message.Name)
	for _, v := range r.values {
		if w.nameLogs {
			line = appendAll(line, w.safe(r.log), ",")
		}
		texts := w.textsOf(v.Signal)
		// Without the 0x, a spreadsheet takes the ID 1E5 for 100,000.
		line = appendAll(appendTime(line, r.frame.Time), ",", bus, ",0x", id, ",", message, ",", texts.name, ",")
		line = appendAll(appendValue(line, v, ""), ",", texts.unit, ",")
		if label := v.label(); label != "" {
			line = append(line, w.safe(label)...)
		}
		line = append(line, '\n')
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
