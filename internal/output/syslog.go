package output

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// networkTimeout bounds each attempt on a receiver.
	networkTimeout = 10 * time.Second
	// leastRefusalWait is the time that a collector gets to judge our certificate, beside the network's delay.
	leastRefusalWait = 500 * time.Millisecond
)

// syslog sends messages: one a datagram, or with octet counting on a stream.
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
	if err = s.send(message); err != nil {
		_ = s.Close()
	}
	return err
}

func (s *syslog) send(message []byte) (err error) {
	dialer := &net.Dialer{Timeout: networkTimeout}
	switch {
	case s.conn != nil:
	case s.scheme == "tls":
		return s.sendFirstOverTLS(dialer, message)
	case s.scheme == "unix":
		s.conn, err = dialer.Dial("unixgram", s.address)
	default:
		s.conn, err = dialer.Dial(s.scheme, s.address)
	}
	if err != nil {
		return err
	}
	return s.write(message)
}

func (s *syslog) write(message []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(networkTimeout))
	_, err := s.conn.Write(message)
	return err
}

// sendFirstOverTLS connects. A collector that asks for our certificate may reject
// it after our side of the handshake has ended, as always in TLS 1.3, or even
// when the first message comes. Writes would succeed, so each time we wait to see.
func (s *syslog) sendFirstOverTLS(dialer *net.Dialer, message []byte) (err error) {
	config, asked := watchForCertificateRequest(s.tls)
	began := time.Now()
	if s.conn, err = (&tls.Dialer{NetDialer: dialer, Config: config}).Dial("tcp", s.address); err != nil {
		return s.explain(err, *asked)
	}
	if !*asked {
		return s.write(message)
	}
	wait := min(leastRefusalWait+2*time.Since(began), networkTimeout)
	if err := awaitHangUp(s.conn, wait); err != nil {
		return s.explain(err, true)
	}
	if err := s.write(message); err != nil {
		return err
	}
	// A collector that has taken the message may say goodbye in good order.
	if err := awaitHangUp(s.conn, wait); err != nil && !errors.Is(err, io.EOF) {
		return s.explain(err, true)
	}
	return nil
}

func (s *syslog) explain(err error, askedForCertificate bool) error {
	switch {
	case !askedForCertificate:
		return err
	case s.tls == nil || s.tls.GetClientCertificate == nil:
		return fmt.Errorf("it demands a client certificate; give one with --output-cert and --output-key (%w)", err)
	default:
		return fmt.Errorf("it does not take the client certificate (%w)", err)
	}
}

// hungUp reports whether the receiver has closed the connection. The first
// write to such a one would succeed, and be lost.
func hungUp(conn net.Conn) bool { return awaitHangUp(conn, 5*time.Millisecond) != nil }

// awaitHangUp returns how the receiver ended the connection, or nil if it is still there after wait.
func awaitHangUp(conn net.Conn, wait time.Duration) error {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	_, err := io.Copy(io.Discard, conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return cmp.Or(err, io.EOF)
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
