package dashboard

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

const secret = "a-token-for-tests"

var welcome = http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})

// checkAt makes the check of a server without opening a socket.
func checkAt(address string, access Access) (http.Handler, string) {
	bound := netip.MustParseAddrPort(address)
	return newAccessCheck(access, bound.Addr().String(), bound, welcome)
}

func send(check http.Handler, method, target string, header ...string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	if len(header) > 0 {
		request.Header.Set(header[0], header[1])
	}
	check.ServeHTTP(response, request)
	return response
}

func TestWhomIsLetIn(t *testing.T) {
	local, _ := checkAt("127.0.0.1:80", Access{Hosts: []string{"Garage.example"}})
	locked, _ := checkAt("127.0.0.1:80", Access{Token: secret})
	open, _ := checkAt("0.0.0.0:80", Access{Token: secret})
	bearer := []string{"Authorization", "Bearer " + secret}
	for _, c := range []struct {
		check          http.Handler
		method, target string
		header         []string
		want           int
	}{
		{local, "GET", "http://127.0.0.1/", nil, 200},
		{local, "GET", "http://[::1]:80/events", nil, 200},
		{local, "HEAD", "http://LOCALHOST:2222/", nil, 200}, // through a forwarded port
		{local, "GET", "http://garage.example./", nil, 200},
		{local, "GET", "http://other.example/", nil, 403},
		{local, "GET", "http://localhost.other.example/", nil, 403},
		{local, "GET", "http://192.0.2.1/", nil, 403},
		{local, "POST", "http://localhost/", nil, 405},
		{locked, "GET", "http://localhost/", nil, 401},
		{open, "GET", "http://192.0.2.1/", nil, 401},
		{open, "GET", "http://localhost/metrics", nil, 401},
		{open, "GET", "http://192.0.2.1/?token=", nil, 401},
		{open, "GET", "http://192.0.2.1/?token=" + secret[1:], nil, 401},
		{open, "GET", "http://192.0.2.1/events", []string{"Authorization", "Bearer "}, 401},
		{open, "GET", "http://192.0.2.1/events", []string{"Cookie", "canwarden-80=guess"}, 401},
		{open, "GET", "http://192.0.2.1/events", bearer, 200},
		{open, "GET", "http://other.example/", bearer, 403},
		{open, "DELETE", "http://192.0.2.1/", bearer, 405},
	} {
		if got := send(c.check, c.method, c.target, c.header...).Code; got != c.want {
			t.Errorf("%s %s %v: status %d, want %d", c.method, c.target, c.header, got, c.want)
		}
	}
}

func TestBeyondLoopbackThereIsAlwaysAToken(t *testing.T) {
	check, link := checkAt("192.0.2.1:8080", Access{})
	if _, other := checkAt("192.0.2.1:8080", Access{}); link == other {
		t.Errorf("two servers have the link %s", link)
	}
	if got := send(check, "GET", "http://192.0.2.1:8080/").Code; got != http.StatusUnauthorized {
		t.Errorf("status %d without the token", got)
	}
	first := send(check, "GET", link)
	cookie, attributes, _ := strings.Cut(first.Header().Get("Set-Cookie"), ";")
	if first.Code != http.StatusSeeOther || first.Header().Get("Location") != "./" || !strings.Contains(attributes, "HttpOnly") {
		t.Fatalf("the link gives %d, %v", first.Code, first.Header())
	}
	if got := send(check, "GET", "http://192.0.2.1:8080/events", "Cookie", cookie).Code; got != http.StatusOK {
		t.Errorf("status %d with the cookie", got)
	}
	if _, link := checkAt("192.0.2.1:8080", Access{Token: secret}); strings.Contains(link, secret) {
		t.Errorf("the user's own token would be printed: %s", link)
	}
}

func TestTheStreamHasBoundedViewersAndKeepsTextInItsEvent(t *testing.T) {
	mux := http.NewServeMux()
	Route(mux, Source{State: func() State { return State{Title: "van\n\nevent: 7", Incidents: make([]Incident, 3)} }})
	server, err := Listen(Access{Address: "0"}, mux)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	if !strings.HasPrefix(server.URL, "http://127.0.0.1:") {
		t.Fatalf("a bare port is served at %s", server.URL)
	}
	for viewer := range maxViewers + 1 {
		response, err := http.Get(server.URL + "events")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		if (response.StatusCode == http.StatusOK) != (viewer < maxViewers) {
			t.Fatalf("viewer %d gets %s", viewer+1, response.Status)
		}
		if viewer > 0 {
			continue
		}
		var lines [5]string
		for reader, i := bufio.NewReader(response.Body), 0; i < len(lines); i++ {
			lines[i], _ = reader.ReadString('\n')
		}
		if strings.Count(lines[1], `"key"`) != 3 || !strings.Contains(lines[4], `"van\n\nevent: 7"`) {
			t.Errorf("the stream begins %.200q", lines)
		}
	}
}

func TestAnIncidentWithoutPlotsStillHasItsFindings(t *testing.T) {
	source := Source{Exhibit: func(string) *evidence.Exhibit { return nil }, State: func() State {
		return State{Incidents: []Incident{{Key: "a", Incident: incident.Incident{Evidence: []incident.Evidence{{Summary: "why"}}}}}}
	}}
	if x := source.exhibit("a"); x == nil || x.Findings[0].Summary != "why" || source.exhibit("b") != nil {
		t.Errorf("exhibit: %+v", x)
	}
}
