//go:build !nofleet && !nohub

package systemtest

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func (s *site) incidentOf(vehicle string, holds func(fleet.Incident) bool) (found fleet.Incident) {
	s.t.Helper()
	eventually(s.t, vehicle+" has the expected incident", func() bool {
		listed := lines[fleet.Incident](s.fleet("incidents", "--vehicle", vehicle, "--format", "json"))
		at := slices.IndexFunc(listed, holds)
		if at >= 0 {
			found = listed[at]
		}
		return at >= 0
	})
	return found
}

// post sends what the page sends, and returns the status and the answer.
func post(address, body string, header ...string) (int, string) {
	request := must(http.NewRequest(http.MethodPost, address, strings.NewReader(body)))
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	check(err)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func TestChangesNeedASession(t *testing.T) {
	s := newReleasedSite(t)
	s.startHub()
	page, key := s.hub.says(`listening on (\S+)`), "?key="+url.QueryEscape(s.releasedUID())
	login := func(args ...string) []string {
		_, token, _ := strings.Cut(strings.TrimSpace(s.fleet(append([]string{"login"}, args...)...)), "#login=")
		return []string{"Canwarden-Session", token}
	}
	s.fleet("enrol", "--role", "admin", "leaver")
	valid, expired, revoked, ended := login(), login("--for", "1ms"), login("--hub-creds", "leaver.creds"), login()
	s.fleet("revoke", "leaver")
	post(page+"/logout", "", ended...)
	const harmless = `{"mark":"harmless","remedy":"ignore"}`
	for name, c := range map[string]struct {
		header []string
		want   int
	}{
		"no session":          {nil, 401},
		"a made-up one":       {[]string{"Canwarden-Session", "guess"}, 401},
		"an expired one":      {expired, 401},
		"a revoked member's":  {revoked, 401},
		"after signing out":   {ended, 401},
		"another site":        {append([]string{"Sec-Fetch-Site", "cross-site"}, valid...), 403},
		"another port's page": {append([]string{"Origin", "http://127.0.0.1:1"}, valid...), 403},
	} {
		for _, route := range []string{"/review", "/propose", "/accept", "/logout"} {
			if status, answer := post(page+route+key, harmless, c.header...); status != c.want {
				t.Errorf("%s with %s: %d %s", route, name, status, answer)
			}
		}
	}
	for _, route := range []string{"/clip", "/model", "/candidate"} {
		response, err := http.Get(page + route + key)
		check(err)
		check(response.Body.Close())
		if response.StatusCode != http.StatusUnauthorized {
			t.Errorf("%s without a session: %s", route, response.Status)
		}
	}
	for body, want := range map[string]string{
		`{"mark":"boring"}`: "is no mark", `{"comment":" "}`: "is empty", `{"mark":`: "cannot read",
		`{"comment":"` + strings.Repeat("x", 2001) + `"}`: "at most 2000", strings.Repeat(" ", 70_000): "too large",
	} {
		if status, answer := post(page+"/review"+key, body, valid...); status != 400 || !strings.Contains(answer, want) {
			t.Errorf("%.30s: %d %s", body, status, answer)
		}
	}
	if shown := lines[fleet.Incident](s.fleet("show", s.releasedUID(), "--format", "json"))[0]; len(shown.Reviews) > 0 {
		t.Errorf("a refused request left %+v", shown.Reviews)
	}
	if status, answer := post(page+"/review"+key, harmless, valid...); status != 200 {
		t.Errorf("with a session: %d %s", status, answer)
	}
}

func TestTriageOnTheCommandLine(t *testing.T) {
	s := newReleasedSite(t)
	s.startHub()
	uid, other := s.releasedUID(), lines[fleet.Incident](s.read("printed/incidents.jsonl"))[1].UID().String()
	expect := func(text string, parts ...string) {
		t.Helper()
		for _, part := range parts {
			if !strings.Contains(text, part) {
				t.Errorf("%q is not in\n%s", part, text)
			}
		}
	}
	expect(s.fleet("incidents", "--since", "0"), "It began with "+uid+"; --each")
	s.run(2, "fleet", "propose", uid).says("is not marked as harmless")
	s.run(2, "fleet", "mark", "attack", "van-1/none", other).says("marked " + other + " as attack(.|\n)*no incident van-1/none")
	s.fleet("mark", "harmless", uid, "--comment", "a \x1b[2Jtrailer\nwas hitched")
	s.fleet("comment", uid, "asked the driver")
	expect(s.fleet("show", uid), "admin marked it as harmless\n  a \\x1b[2Jtrailer\n  was hitched\n", "admin commented\n  asked the driver\n")
	expect(s.fleet("incidents", "--since", "0", "--mark", "harmless,new"), uid, "marked harmless", "\n1 incident ")
	s.run(2, "fleet", "accept", uid).says("there is no candidate")
	s.run(2, "fleet", "propose", uid, "--ignore", "nonsense").says("nonsense")

	// Both vans had the same alert, so the cure for one hides the attack on the other.
	s.start("worker")
	expect(s.fleet("propose", uid, "--remedy", "ignore", "--follow"),
		"  This incident's clip: 1 alert with version 1, and 0 with", "! The attack "+other+": 1 alert with version 1, and 0 with", "The hub's 1 log: 1 alert")
	s.fleet("rollback", "van", "2")
	s.run(2, "fleet", "accept", uid).says("made from version 1, but van is now at version 2")
	s.fleet("rollback", "van")
	s.run(0, "fleet", "accept", uid, "--percent", "50").says("van is now at version 3 for about 50%")
	s.run(2, "fleet", "accept", uid).says("already published, as version 3")
	s.fleet("fetch", "van")
	s.fleet("evidence", uid, "-o", "clip.log")
	s.run(0, "detect", "--model", "van-3.model", "clip.log")
}

func TestRulesTravelWithTheModel(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.write("trip.log", drive(63, 0))
	s.write("rules.toml", []byte("[[rule]]\nname = \"wheel speeds\"\nwhen = 'id == 0x0D0'\n"))
	s.fleet("publish", "van", "car.model", "--rules", "rules.toml")
	s.fleet("enrol", "van")
	van := s.start("watch", "--hub", s.door.url(), "--hub-creds", "van.creds", "-") // with no model of its own
	must(van.stdin.Write(drive(64, 0)))
	van.says("guarding with van version 1")
	must(van.stdin.Write([]byte(s.read("trip.log"))))
	s.incidentOf("van", func(in fleet.Incident) bool { return in.Incident.Rule == "wheel speeds" && in.Version == 1 })
	s.start("worker")
	if found := s.run(1, "fleet", "submit", "van", "trip.log", "--follow").stdout.String(); !strings.Contains(found, "wheel speeds") {
		t.Errorf("a worker finds\n%s", found)
	}
}
