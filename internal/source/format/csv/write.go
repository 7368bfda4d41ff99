package csv

import (
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

const header = "time,bus,id,extended,remote,error,fd,brs,esi,length,data,label,attack_name\n"

// encoder writes IDs with "0x" and bytes with spaces between them, so that a
// spreadsheet does not turn them into numbers.
type encoder struct {
	w    io.Writer
	line []byte
}

func newEncoder(w io.Writer) format.Encoder { return &encoder{w: w, line: []byte(header)} }

func (e *encoder) Encode(r *format.Record) error {
	line := append(scan.AppendTime(e.line, r.Time, time.Second), ',')
	line = append(appendText(line, r.Bus), ",0x"...)
	line = append(scan.AppendHex(line, r.ID.Number(), format.IDWidth(r.ID, 3)), ",0"...)
	if r.ID.Extended() {
		line[len(line)-1] = '1'
	}
	for _, flag := range []can.Flags{can.Remote, can.Error, can.FD, can.BitRateSwitch, can.ErrorPassive} {
		line = append(line, ',', '0'+format.Bit(&r.Frame, flag))
	}
	line = append(strconv.AppendUint(append(line, ','), uint64(r.Len), 10), ',')
	if data := r.Payload(); len(data) > 0 {
		line = scan.AppendBytes(scan.AppendBytes(line, data[:1], ""), data[1:], " ")
	}
	line = append(line, [...]string{format.Unlabelled: ",,", format.Normal: ",0,", format.Attack: ",1,"}[min(r.Label, format.Attack)]...)
	e.line = append(appendText(line, r.Attack), '\n')
	return e.Finish()
}

// Finish writes what is pending: a row, or the header of a log without any.
func (e *encoder) Finish() error {
	_, err := e.w.Write(e.line)
	e.line = e.line[:0]
	return err
}

// appendText keeps a name in one cell, and a spreadsheet from running it as a formula.
// A semicolon becomes a comma, since some split a row there whatever the quotes.
func appendText(line []byte, text string) []byte {
	text = strings.ReplaceAll(text, ";", ",")
	quoted := strings.ContainsAny(text, `,"`)
	if quoted {
		line = append(line, '"')
	}
	if text != "" && (text[0] <= ' ' || strings.IndexByte(`=+-@'"`, text[0]) >= 0) {
		line = append(line, '\'')
	}
	for _, c := range []byte(text) {
		if line = append(line, max(c, ' ')); c == '"' {
			line = append(line, c)
		}
	}
	if quoted {
		line = append(line, '"')
	}
	return line
}
