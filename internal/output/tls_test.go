package output

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// party has a certificate that it signed itself, for loopback.
type party struct {
	certificateFile, keyFile string
	certificate              tls.Certificate
	authority                *x509.CertPool
}

func newParty(t *testing.T) party {
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	write := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		must(0, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	p := party{
		certificateFile: write("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, public, private))),
		keyFile:         write("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private))),
	}
	p.certificate, p.authority = *must(readCertificate(p.certificateFile, p.keyFile)), must(readAuthorities(p.certificateFile))
	return p
}

// collect serves one connection, and delivers what it took from it. If picky, it
// hangs up after a handshake that went well, as a collector does that checks names.
func collect(t *testing.T, config *tls.Config, picky bool) (address string, taken <-chan string) {
	listener := must(tls.Listen("tcp", "127.0.0.1:0", config))
	t.Cleanup(func() { _ = listener.Close() })
	got := make(chan string, 1)
	go func() {
		defer close(got)
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		if conn.(*tls.Conn).Handshake() == nil && !picky {
			data, _ := io.ReadAll(conn)
			got <- string(data)
		}
	}()
	return listener.Addr().String(), got
}

func writeOnce(targets Targets) (err error) {
	must(0, targets.Open(Options{}, func(_ string, w Writer) {
		err = w.Write(injection())
		_ = w.(io.Closer).Close()
	}))
	return err
}

func TestARecordIsDeliveredOnlyIfTheCollectorTakesTheCertificate(t *testing.T) {
	collector, known, stranger := newParty(t), newParty(t), newParty(t)
	for name, c := range map[string]struct {
		client  party
		demand  tls.ClientAuthType
		picky   bool
		failure string
	}{
		"known":         {client: known, demand: tls.RequireAndVerifyClientCert},
		"optional":      {demand: tls.VerifyClientCertIfGiven},
		"none":          {demand: tls.RequireAndVerifyClientCert, failure: "--output-cert"},
		"stranger":      {client: stranger, demand: tls.RequireAndVerifyClientCert, failure: "does not take the client certificate"},
		"unwanted name": {client: known, demand: tls.RequireAndVerifyClientCert, picky: true, failure: "does not take the client certificate"},
	} {
		for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
			t.Run(name+" "+tls.VersionName(version), func(t *testing.T) {
				t.Parallel()
				address, taken := collect(t, &tls.Config{
					Certificates: []tls.Certificate{collector.certificate}, ClientAuth: c.demand, ClientCAs: known.authority, MaxVersion: version,
				}, c.picky)
				err := writeOnce(Targets{
					Syslogs: []string{"tls://" + address}, AuthoritiesFile: collector.certificateFile,
					CertificateFile: c.client.certificateFile, KeyFile: c.client.keyFile,
				})
				arrived := strings.Contains(<-taken, `"kind":"injection"`)
				if arrived != (err == nil) || arrived != (c.failure == "") || err != nil && !strings.Contains(err.Error(), c.failure) {
					t.Errorf("arrived: %v; error: %v", arrived, err)
				}
			})
		}
	}
}

func TestAWebhookShowsTheCertificate(t *testing.T) {
	receiver, client := newParty(t), newParty(t)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{receiver.certificate}, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: client.authority}
	server.StartTLS()
	defer server.Close()
	both := filepath.Join(t.TempDir(), "both.pem")
	must(0, os.WriteFile(both, append(must(os.ReadFile(client.keyFile)), must(os.ReadFile(client.certificateFile))...), 0o600))
	if err := writeOnce(Targets{Webhooks: []string{server.URL}, AuthoritiesFile: receiver.certificateFile, CertificateFile: both}); err != nil {
		t.Error(err)
	}
}
