package output

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// networkTimeout bounds each attempt on a receiver.
	networkTimeout = 10 * time.Second
	// RFC 5426 and RFC 5425 have receivers take messages of these sizes.
	mostDatagram, mostStreamed = 2048, 8192

	syslogFacility            = 4 // security
	syslogAlert, syslogNotice = 1, 5
	syslogInformational       = 6
)

// syslog sends RFC 5424 messages: one a datagram, or with octet counting on a stream.
type syslog struct {
	scheme, address string
	tls             *tls.Config
	encoder         *Encoder
	conn            net.Conn
}

// newSyslog takes an address such as udp://siem, tcp://siem:601, tls://siem or
// unix:///dev/log. It connects only when there is something to send.
func newSyslog(address string, encoder *Encoder, secure *tls.Config) (*syslog, error) {
	full := address
	if !strings.Contains(address, "://") {
		full = "udp://" + address
	}
	u, err := url.Parse(full)
	if err == nil && u.Scheme == "unix" && u.Path != "" {
		return &syslog{scheme: u.Scheme, address: u.Path, encoder: encoder}, nil
	}
	ports := map[string]string{"udp": "514", "tcp": "514", "tls": "6514"}
	if err != nil || ports[u.Scheme] == "" || !hasHost(u) {
		return nil, fmt.Errorf("%q is not a syslog address: write udp://HOST, tcp://HOST:PORT, tls://HOST or unix:///dev/log", address)
	}
	return &syslog{
		scheme: u.Scheme, address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), ports[u.Scheme])), tls: secure, encoder: encoder,
	}, nil
}

// hasHost reports whether a URL names a host, and no port that cannot be.
func hasHost(u *url.URL) bool {
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	return u.Hostname() != "" && (u.Port() == "" || err == nil && port > 0)
}

func (s *syslog) streams() bool { return s.scheme == "tcp" || s.scheme == "tls" }

func (s *syslog) Write(in incident.Incident) error {
	message, err := s.fit(in)
	if err != nil || message == nil {
		return err
	}
	if s.streams() {
		message = fmt.Appendf(nil, "%d %s", len(message), message)
		if s.conn != nil && hungUp(s.conn) {
			_ = s.Close()
		}
	}
	if s.conn == nil {
		if s.conn, err = s.dial(); err != nil {
			return err
		}
	}
	_ = s.conn.SetWriteDeadline(time.Now().Add(networkTimeout))
	if _, err = s.conn.Write(message); err != nil {
		_ = s.Close()
	}
	return err
}

// hungUp reports whether the receiver has closed the connection. The first
// write to such a one would succeed, and be lost.
func hungUp(conn net.Conn) bool {
	_ = conn.SetReadDeadline(time.Now().Add(5 * time.Millisecond))
	_, err := conn.Read(make([]byte, 256))
	return err != nil && !errors.Is(err, os.ErrDeadlineExceeded)
}

func (s *syslog) dial() (net.Conn, error) {
	dialer := &net.Dialer{Timeout: networkTimeout}
	switch s.scheme {
	case "tls":
		return (&tls.Dialer{NetDialer: dialer, Config: s.tls}).Dial("tcp", s.address)
	case "unix":
		return dialer.Dial("unixgram", s.address)
	default:
		return dialer.Dial(s.scheme, s.address)
	}
}

// Close hangs up. A later Write connects again.
func (s *syslog) Close() error {
	if s.conn == nil {
		return nil
	}
	conn := s.conn
	s.conn = nil
	return conn.Close()
}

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

func (s *syslog) message(in incident.Incident, record []byte) []byte {
	severity := syslogNotice
	if in.State == incident.Closed {
		severity = syslogInformational
	} else if in.Severity == detector.Alert {
		severity = syslogAlert
	}
	message := fmt.Appendf(nil, "<%d>1 %s %s canwarden %d %s - ", 8*syslogFacility+severity,
		moment(in).Format("2006-01-02T15:04:05.000000Z"), headerField(s.encoder.Host, 255), os.Getpid(), headerField(string(in.Kind), 32))
	record = bytes.TrimSpace(record)
	if s.encoder.format.Name == LiveText.Name {
		return append(append(message, "\uFEFF"...), bytes.ReplaceAll(record, []byte("\n "), []byte(":"))...)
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
