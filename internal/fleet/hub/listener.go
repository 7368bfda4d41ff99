package hub

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/canwarden/canwarden/internal/fleet/access"
)

const (
	// handshakeSeconds suit a poor mobile link, which NATS's own 2 do not.
	handshakeSeconds = 20
	// mostConnections leaves the limit to the operating system.
	mostConnections = 1 << 20
)

// Listener says where the embedded server takes connections.
type Listener struct {
	// Address is on loopback if it is a bare port.
	Address string
	// Certificate and Key are PEM files. They are needed beyond loopback.
	Certificate, Key string
}

// options checks the listener without listening.
func (l Listener) options() (*server.Options, error) {
	address := l.Address
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, digits, err := net.SplitHostPort(address)
	port, unreadable := strconv.ParseUint(digits, 10, 16)
	if err != nil || unreadable != nil {
		return nil, fmt.Errorf("--nats-listen: %q is no address; write it as 4222 or 0.0.0.0:4222", l.Address)
	}
	options := &server.Options{
		Host: cmp.Or(host, "127.0.0.1"), Port: cmp.Or(int(port), server.RANDOM_PORT), NoSigs: true,
		MaxConn: mostConnections, AuthTimeout: handshakeSeconds, TLSTimeout: handshakeSeconds,
		// A vehicle deletes what the hub has acknowledged, so by then it must be on the disk.
		JetStream: true, SyncAlways: true,
		// The server's own limit follows the disk that is free at the start, and would lock the hub out of a crowded one.
		JetStreamMaxStore: plenty,
	}
	switch {
	case (l.Certificate == "") != (l.Key == ""):
		return nil, errors.New("--tls-cert and --tls-key go together")
	case l.Certificate != "":
		certificate := &certificate{files: l}
		if _, err := certificate.get(nil); err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		options.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: certificate.get}
	case !access.IsLoopback(options.Host):
		return nil, fmt.Errorf("--nats-listen %s is beyond loopback, which needs TLS; give --tls-cert and --tls-key", l.Address)
	}
	return options, nil
}

// certificate follows its files, so that a renewal needs no restart.
type certificate struct {
	files Listener
	mutex sync.Mutex
	// written has the times of the files that pair was read from.
	written [2]time.Time
	pair    *tls.Certificate
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var written [2]time.Time
	for i, path := range []string{c.files.Certificate, c.files.Key} {
		if info, err := os.Stat(path); err == nil {
			written[i] = info.ModTime()
		}
	}
	if c.pair != nil && written == c.written {
		return c.pair, nil
	}
	// In the middle of a renewal the files do not match, and the pair before them serves.
	if pair, err := tls.LoadX509KeyPair(c.files.Certificate, c.files.Key); err == nil {
		c.pair, c.written = &pair, written
	} else if c.pair == nil {
		return nil, err
	}
	return c.pair, nil
}

func ownURL(options *server.Options, address *net.TCPAddr) string {
	scheme, host := "nats://", address.IP.String()
	if address.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	if options.TLSConfig != nil {
		scheme = "tls://"
		pair, _ := options.TLSConfig.GetCertificate(nil)
		names := slices.DeleteFunc(slices.Clone(pair.Leaf.DNSNames), func(name string) bool { return strings.HasPrefix(name, "*") })
		for _, ip := range pair.Leaf.IPAddresses {
			names = append(names, ip.String())
		}
		if pair.Leaf.VerifyHostname(host) != nil && len(names) > 0 {
			host = names[0]
		}
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(address.Port))
}
