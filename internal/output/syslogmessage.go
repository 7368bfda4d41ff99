package output

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// RFC 5426 and RFC 5425 have receivers take messages of these sizes.
	mostDatagram, mostStreamed = 2048, 8192

	syslogFacility            = 4 // security
	syslogAlert, syslogNotice = 1, 5
	syslogInformational       = 6
)

// fit returns a message that a receiver will not cut, which would spoil its
// JSON. The lightest evidence goes first, and then the least suspect IDs.
func (s *syslog) fit(in incident.Incident) ([]byte, error) {
	limit := mostDatagram
	if s.streams() {
		limit = mostStreamed
	}
	for {
		record, err := s.encoder.Encode(in)
		if err != nil || len(record) == 0 {
			return nil, err
		}
		switch message := s.message(in, record); {
		case len(message) <= limit:
			return message, nil
		case len(in.Evidence) > 0:
			in.Evidence = in.Evidence[:len(in.Evidence)-1]
		case len(in.IDs) > 1:
			in.IDs = in.IDs[:len(in.IDs)/2]
		default:
			return message[:limit], nil
		}
	}
}

// isSystemLog reports whether the address is the socket of syslog(3), such as /dev/log.
func (s *syslog) isSystemLog() bool {
	return s.scheme == "unix" && slices.Contains([]string{"log", "dev-log", "syslog"}, path.Base(s.address))
}

// header is that of RFC 5424, or for the system's log that of syslog(3): journald
// knows no other, and would leave it in the message.
func (s *syslog) header(in incident.Incident) []byte {
	severity := syslogNotice
	if !isNews(in) {
		severity = syslogInformational
	} else if in.Severity == detector.Alert {
		severity = syslogAlert
	}
	priority := 8*syslogFacility + severity
	if s.isSystemLog() {
		return fmt.Appendf(nil, "<%d>%s canwarden[%d]: ", priority, moment(in).Local().Format(time.Stamp), os.Getpid())
	}
	return fmt.Appendf(nil, "<%d>1 %s %s canwarden %d %s - ", priority,
		moment(in).Format("2006-01-02T15:04:05.000000Z"), headerField(s.encoder.Host, 255), os.Getpid(), headerField(string(in.Kind), 32))
}

func (s *syslog) message(in incident.Incident, record []byte) []byte {
	message := s.header(in)
	record = bytes.TrimSpace(record)
	if s.encoder.format.Name == LiveText.Name {
		if !s.isSystemLog() {
			message = append(message, "\uFEFF"...)
		}
		return append(message, bytes.ReplaceAll(record, []byte("\n "), []byte(":"))...)
	}
	// UTF-8 would need a byte order mark, on which JSON parsers stumble.
	for _, r := range string(record) {
		if r <= unicode.MaxASCII {
			message = append(message, byte(r))
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			message = fmt.Appendf(message, `\u%04x`, unit)
		}
	}
	return message
}

// headerField keeps to the printable ASCII that a header allows.
func headerField(text string, most int) string {
	text = strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return '_'
		}
		return r
	}, text)
	return cmp.Or(text[:min(len(text), most)], "-")
}
