//go:build !nofleet && !nohub

package doctest

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/lab/sim"
)

// site is what all pages share.
type site struct {
	// program is built apart from the test, so that it is quick also under the race detector.
	program string
	stock   string
	// receivers has the address of a server on loopback for each scheme of an output.
	receivers map[string]string
	// firstRuns has a *firstRun for each [inputKey], and kept is the folder of their files.
	firstRuns sync.Map
	kept      string
}

func newSite(t *testing.T) *site {
	s := &site{program: filepath.Join(t.TempDir(), "canwarden"), stock: t.TempDir(), kept: t.TempDir()}
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", s.program, "../../../cmd/canwarden").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, output)
	}
	certificate := s.startReceivers(t)
	public := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]})
	private := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))})
	for name, data := range map[string][]byte{"our-ca.pem": public, "hub.pem": public, "hub.key": private, "capture.txt": sketchOutput()} {
		check(t, os.WriteFile(filepath.Join(s.stock, name), data, 0o600))
	}
	for _, folder := range []string{"drives", "ambient", "uploads", "attacks"} {
		check(t, os.Mkdir(filepath.Join(s.stock, folder), 0o755))
	}
	stocking := &session{site: s, t: t, folder: s.stock}
	stocking.prepare(string(must(os.ReadFile("testdata/stock.sh"))))
	check(t, os.RemoveAll(filepath.Join(s.stock, "making")))
	return s
}

// newSession links the stock into a new folder. Commands replace files, and never write into them.
func (s *site) newSession(t *testing.T) *session {
	fresh := &session{site: s, t: t, folder: t.TempDir()}
	fresh.hubURL = sync.OnceValues(fresh.startFleet)
	check(t, fs.WalkDir(os.DirFS(s.stock), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		} else if entry.IsDir() {
			return os.MkdirAll(filepath.Join(fresh.folder, name), 0o755)
		}
		return os.Link(filepath.Join(s.stock, name), filepath.Join(fresh.folder, name))
	}))
	return fresh
}

// startReceivers returns the certificate of those that have TLS.
func (s *site) startReceivers(t *testing.T) tls.Certificate {
	accept := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	plain, secure := httptest.NewServer(accept), httptest.NewTLSServer(accept)
	datagrams := must(net.ListenPacket("udp", "127.0.0.1:0"))
	t.Cleanup(func() { plain.Close(); secure.Close(); datagrams.Close() })
	s.receivers = map[string]string{
		"http": plain.Listener.Addr().String(), "https": secure.Listener.Addr().String(), "udp": datagrams.LocalAddr().String(),
		"tcp": drain(t, must(net.Listen("tcp", "127.0.0.1:0"))),
		"tls": drain(t, must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: secure.TLS.Certificates}))),
	}
	return secure.TLS.Certificates[0]
}

func drain(t *testing.T, listener net.Listener) (address string) {
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.Copy(io.Discard, conn)
			}()
		}
	}()
	return listener.Addr().String()
}

// sketchOutput is a home-made log, as docs/formats.md describes it.
func sketchOutput() (log []byte) {
	for f := range sim.Frames(9, 20*time.Second) {
		log = fmt.Appendf(log, "%d ID: %s Data: % X\n", (f.Time-sim.Start)/1e6, f.ID, f.Data[:f.Len])
	}
	return log
}
