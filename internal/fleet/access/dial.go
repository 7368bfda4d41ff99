package access

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
)

var (
	// ErrRefused is in the error for credentials that a server does not accept.
	ErrRefused = errors.New("the credentials were refused: they are revoked, or of another hub")
	// ErrUnreachable is in the error for a server that is not there.
	ErrUnreachable = errors.New("cannot connect")
)

// Target is a NATS server or cluster, and how to present oneself there.
type Target struct {
	// URL may list several, with commas between.
	URL string
	// Credentials may be nil.
	Credentials *Credentials
	// Authorities is a PEM file of those to trust, or empty for the system's.
	Authorities string
}

// String is the URL without any password.
func (t Target) String() string {
	servers, _ := t.servers()
	hosts := make([]string, len(servers))
	for i, server := range servers {
		hosts[i] = server.Scheme + "://" + server.Host
	}
	return strings.Join(hosts, ",")
}

func (t Target) servers() (servers []*url.URL, err error) {
	for text := range strings.SplitSeq(t.URL, ",") {
		if text = strings.TrimSpace(text); !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		server, err := url.Parse(text)
		if err != nil || server.Hostname() == "" || server.Scheme != "nats" && server.Scheme != "tls" {
			return nil, errors.New("write the address of a hub or NATS server as tls://hub.example.com:4222, or on this machine as nats://127.0.0.1:4222")
		}
		servers = append(servers, server)
	}
	return servers, nil
}

// IsLoopback reports whether a host can only be this machine.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// Local reports whether every server is on loopback.
func (t Target) Local() bool {
	servers, err := t.servers()
	for _, server := range servers {
		if !IsLoopback(server.Hostname()) {
			return false
		}
	}
	return err == nil
}

// Options checks the target without connecting. Beyond loopback they insist on TLS.
func (t Target) Options() ([]nats.Option, error) {
	if _, err := t.servers(); err != nil {
		return nil, err
	}
	options := []nats.Option{
		nats.MaxReconnects(-1), nats.ReconnectWait(500 * time.Millisecond), nats.Timeout(20 * time.Second), nats.PingInterval(20 * time.Second),
		// Whoever sends also repeats, so nothing stale should wait in a buffer.
		nats.ReconnectBufSize(-1),
		// Without a handler, the library prints.
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}
	if c := t.Credentials; c != nil {
		options = append(options, nats.Name(c.Name), nats.UserJWT(func() (string, error) { return c.token, nil }, c.answerChallenge))
		if c.Role == fleet.VehicleRole || c.Role == fleet.WorkerRole {
			options = append(options, nats.CustomInboxPrefix(Inbox(c.Key)))
		}
	}
	if t.Authorities != "" {
		_, err := t.authorities()
		return append(options, nats.ClientTLSConfig(nil, t.authorities)), err
	}
	if !t.Local() {
		return append(options, nats.Secure(&tls.Config{MinVersion: tls.VersionTLS12})), nil
	}
	// A cluster could otherwise lead a plain connection off this machine.
	return append(options, nats.IgnoreDiscoveredServers()), nil
}

// authorities reads the file for each connection, so that a renewal needs no restart.
func (t Target) authorities() (*x509.CertPool, error) {
	data, err := readText(t.Authorities)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", t.Authorities)
	}
	return pool, nil
}

// Dial connects once, and from then on reconnects by itself.
func (t Target) Dial(more ...nats.Option) (*nats.Conn, error) {
	options, err := t.Options()
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(t.URL, append(options, more...)...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t, Explain(err))
	}
	return conn, nil
}

// Explain says what an error of a connection means, and what to do about it.
func Explain(err error) error {
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	failed, _ := errors.AsType[*net.OpError](err)
	switch text := strings.ToLower(err.Error()); {
	case strings.Contains(text, nats.AUTHORIZATION_ERR), strings.Contains(text, nats.AUTHENTICATION_REVOKED_ERR):
		return ErrRefused
	case untrusted:
		return fmt.Errorf("%w; name the PEM file of its authority with --hub-ca, or for a hub --nats-ca", err)
	case errors.Is(err, nats.ErrSecureConnWanted):
		return errors.New("it offers no TLS, which is required beyond loopback or once an authority is named; give the hub --tls-cert and --tls-key")
	case errors.Is(err, nats.ErrNoServers), failed != nil && failed.Op == "dial":
		return fmt.Errorf("%w (%w)", ErrUnreachable, err)
	}
	return err
}
