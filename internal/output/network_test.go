package output

import (
	"bufio"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// rfc5424 is the grammar of section 6, for a message without structured data.
var rfc5424 = regexp.MustCompile(`^<(\d{1,3})>1 \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?Z ([!-~]{1,255}) [!-~]{1,48} [!-~]{1,128} ([!-~]{1,32}) - ([ -~]*|\x{FEFF}[^\n]*)$`)

func encoder(name string) *Encoder {
	return Formats()[name].Encoder(Options{Host: "van 7", Version: "1.2.3"})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sendDatagram(t *testing.T, format string, in incident.Incident) []string {
	t.Helper()
	server := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer server.Close()
	syslog := must(newSyslog(server.LocalAddr().String(), encoder(format), nil))
	defer syslog.Close()
	if err := syslog.Write(in); err != nil {
		t.Fatal(err)
	}
	datagram := make([]byte, 1<<16)
	n, _, _ := server.ReadFrom(datagram)
	parts := rfc5424.FindStringSubmatch(string(datagram[:n]))
	if parts == nil || n > 2048 {
		t.Fatalf("not RFC 5424, or too long: %q", datagram[:n])
	}
	return parts[1:]
}

func TestSyslogPriorityFollowsTheIncident(t *testing.T) {
	for i, in := range life() {
		if got, want := sendDatagram(t, "text", in)[:3], []string{[]string{"37", "33", "38"}[i], "van_7", "injection"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSyslogShortensToValidJSON(t *testing.T) {
	in := injection()
	in.Summary, in.Evidence = "1,210 ± 15 🚗", slices.Repeat(in.Evidence, 40)
	var got incident.Incident
	if err := json.Unmarshal([]byte(sendDatagram(t, "json", in)[3]), &got); err != nil || got.Summary != in.Summary || len(got.Evidence) < 5 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestSyslogCountsOctetsAndReconnects(t *testing.T) {
	https := httptest.NewTLSServer(nil)
	defer https.Close()
	trust := https.Client().Transport.(*http.Transport).TLSClientConfig
	for scheme, server := range map[string]net.Listener{
		"tcp": must(net.Listen("tcp", "127.0.0.1:0")),
		"tls": must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: https.TLS.Certificates})),
	} {
		defer server.Close()
		syslog := must(newSyslog(scheme+"://"+server.Addr().String(), encoder("ocsf"), trust))
		for _, in := range life() {
			got := make(chan string)
			go func() { // a receiver that hangs up after each message
				conn := must(server.Accept())
				reader, length := bufio.NewReader(conn), 0
				must(fmt.Sscanf(must(reader.ReadString(' ')), "%d ", &length))
				message := make([]byte, length)
				must(io.ReadFull(reader, message))
				conn.Close()
				got <- string(message)
			}()
			for syslog.conn != nil && !hungUp(syslog.conn) {
				time.Sleep(time.Millisecond)
			}
			if err := syslog.Write(in); err != nil {
				t.Fatal(err)
			}
			if parts := rfc5424.FindStringSubmatch(<-got); parts == nil || !json.Valid([]byte(parts[4])) {
				t.Errorf("%s: got %q", scheme, parts)
			}
		}
	}
}

func TestBadAddressesAreRefused(t *testing.T) {
	for _, address := range []string{"", "ftp://127.0.0.1", "tcp://", "unix://", "127.0.0.1:port", "tcp://127.0.0.1:65536", "http://127.0.0.1:0"} {
		if _, err := newSyslog(address, encoder("json"), nil); err == nil {
			t.Errorf("syslog took %q", address)
		}
		if _, err := newWebhook(address, "", encoder("json"), nil); err == nil {
			t.Errorf("webhook took %q", address)
		}
	}
}

func TestWebhookTellsRefusalFromFailure(t *testing.T) {
	statuses, keys := []int{503, 429, 204, 400, 302}, map[string]bool{}
	var status int
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var in incident.Incident
		if json.NewDecoder(r.Body).Decode(&in) != nil || in.Number != 2 || r.Method != http.MethodPost ||
			r.Header.Get("Authorization") != "Bearer sesame" || r.Header.Get("Content-Type") != "application/json" {
			t.Errorf("request %v with %+v", r, in)
		}
		keys[r.Header.Get("Idempotency-Key")] = true
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
	}))
	hook := must(newWebhook(server.URL+"/secret", "sesame", encoder("json"), nil))
	for _, status = range statuses {
		if err := hook.Write(injection()); (err == nil) != (status == 204) || errors.Is(err, ErrRefused) != (status == 400 || status == 302) {
			t.Errorf("status %d: %v", status, err)
		}
	}
	if len(keys) != 1 {
		t.Errorf("one record had the keys %v", keys)
	}
	server.CloseClientConnections()
	server.Config.Handler = http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	defer server.Close()
	if err := hook.Write(injection()); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("a broken receiver gave %v", err)
	}
}

func TestWebhookTextCannotMentionAnyone(t *testing.T) {
	in := injection()
	in.Summary = "<!channel>"
	body := must(must(newWebhook("http://127.0.0.1", "", encoder("text"), nil)).body(in))
	if got := string(body); !strings.HasPrefix(got, `{"text":"van_7: ALERT`) || !strings.Contains(got, "&lt;!channel&gt;") {
		t.Errorf("got %s", got)
	}
}
