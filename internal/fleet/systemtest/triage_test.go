//go:build !nofleet && !nohub

package systemtest

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

const markup = `<img src=x onerror="alert(1)"> & </script>`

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

func (s *site) expectDownload(name, content string) {
	s.t.Helper()
	eventually(s.t, name+" is downloaded whole", func() bool {
		data, _ := os.ReadFile(s.path("downloads/" + name))
		return string(data) == content
	})
}

// One van is attacked and loses its power. The other raises a harmless alert, which an operator cures.
func TestTriageInABrowser(t *testing.T) {
	testenv.Program(t, "chromium")
	s := newSite(t)
	s.startHub()
	s.start("worker")
	s.fleet("publish", "car", "car.model")
	s.fleet("enrol", "--model-name", "car", "van-1", "van-2")
	s.fleet("enrol", "--role", "admin", "operator")
	s.write("logs/harmless.log", drive(60, 1))
	s.write("attack.log", longAttack(61, 5*time.Minute))
	s.fleet("submit", "car", "logs")
	page := s.hub.says(`listening on (\S+)`)
	p := openTab(t, page, s.path("downloads"))
	p.see("h1", "No alert")

	// An open incident grows on the hub, and is not going on once its vehicle is quiet.
	attacked := s.watch("van-2", s.door.url(), "--replay", "attack.log", "--speed", "5")
	p.see("h1", "Now on van-2: ")
	p.see(".rows", "going on")
	attack := s.incidentOf("van-2", func(in fleet.Incident) bool { return in.GoingOn() && in.HasEvidence && in.Incident.Frames > 200 })
	p.see(".detail p", `\b\d{3,} |\d,\d{3} `)
	p.see(".detail", attack.Vehicle)
	p.seePlot()
	p.see(".detail tr.suspect", "")
	attacked.kill()
	p.see("h1", "1 new alert to look at")
	p.see(`[aria-label="Vehicles"] .badge`, "quiet")
	p.await(`!document.querySelector("main").innerText.includes("going on")`)

	// Nothing can be changed before signing in.
	p.see(".session", "Read-only")
	p.see(".triage button:disabled", "Attack")
	link := strings.TrimSpace(s.fleet("login", "--hub-creds", "operator.creds"))
	p.await("location.href = " + strconv.Quote(link))
	p.see(".session", "Signed in as operator")
	p.await(`location.hash == ""`)
	p.press(".triage button", "Acknowledge")
	p.see(".reviews li", "operator marked it as acknowledged at")
	p.typeInto("textarea", markup)
	p.press(".triage button", "Attack")
	p.see(".comment", "^"+regexp.QuoteMeta(markup)+"$")
	p.await(`!document.querySelector("img") && document.scripts.length == 2`)
	p.press(".triage button", "Download the clip")
	s.expectDownload(attack.UID().ClipName(), s.fleet("evidence", attack.UID().String(), "-o", "-"))
	p.press(".triage button", "Download car version 1")
	s.expectDownload("car-1.model", string(carModel()))

	// From harmless, one step makes a candidate and one more publishes it.
	van := s.watch("van-1", s.door.url())
	van.says("guarding with car version 1")
	must(van.stdin.Write(drive(60, 1)))
	harmless := s.incidentOf("van-1", func(in fleet.Incident) bool { return in.HasEvidence && in.Stage() == "closed" })
	p.press(".filters button", "New 1")
	p.await(all(".rows li") + ".length == 1")
	p.press(".rows button", "van-1")
	p.see(".detail", "with car version 1, which raised it")
	p.press(".triage button", "Harmless")
	p.press(".candidate button", "Learn its clip")
	p.see(".candidate h4", "version 1 with this clip learned")
	p.see(".candidate li", "This incident's clip: 1 alert with version 1, and 0 with")
	p.press(".candidate button", "^Ignore")
	p.see(".candidate pre", "0D0")
	p.see(".candidate li", "This incident's clip: 1 alert with version 1, and 0 with")
	p.see(".candidate li", "Marked attacks .*: 1 of 1")
	p.see(".candidate li", "The hub's 1 log: 1 alert with version 1, and 0 with")
	p.press(".candidate button", "Publish")
	p.see(".candidate", "Published as version 2")
	p.see(`[aria-label="Vehicles"] tr`, "van-1.*agocar v2")
	must(van.stdin.Write(drive(60, 1)))
	check(van.stdin.Close())
	van.wait()
	if raised := closed(van.stdout.String()); len(raised) != 1 {
		t.Errorf("the same drive before and after the cure raised %+v", raised)
	}

	// All of it outlasts the hub, and so does the session.
	s.killHub()
	s.startHub("--listen", must(url.Parse(page)).Host)
	p.do(chromedp.Navigate(page))
	p.see(".session", "Signed in as operator")
	p.press(".filters button", "Attacks 1")
	p.press(".rows button", "van-2")
	p.see(".comment", "onerror")
	shown := s.fleet("show", harmless.UID().String())
	if !strings.Contains(shown, "operator marked it as harmless") || !strings.Contains(shown, "published as version 2") {
		t.Error(shown)
	}
	p.press(".session button", "Sign out")
	p.see(".triage button:disabled", "Attack")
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

func TestAttackIsToldWholeAfterAPowerCutOutOfReach(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van")
	s.door.point("")
	s.write("attack.log", longAttack(62, 5*time.Minute))
	van := s.watch("van", s.door.url(), "--replay", "attack.log", "--speed", "10")
	eventually(t, "an update is saved", func() bool {
		saved, _ := os.ReadDir(s.path("canwarden/spool/van/updates"))
		return slices.ContainsFunc(saved, func(file os.DirEntry) bool { return strings.HasSuffix(file.Name(), "-1") })
	})
	van.kill()
	opened := lines[struct{ Frames int }](van.stdout.String())[0]
	s.door.point(s.address)
	s.watch("van", s.door.url())
	s.incidentOf("van", func(in fleet.Incident) bool { return in.Interrupted && in.Incident.Frames > opened.Frames })
}

func TestRulesTravelWithTheModel(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.write("trip.log", drive(63, 0))
	s.write("rules.toml", []byte("[[rule]]\nname = \"wheel speeds\"\nwhen = 'id == 0x0D0'\n"))
	s.fleet("publish", "van", "car.model", "--rules", "rules.toml")
	s.fleet("enrol", "van")
	van := s.watch("van", s.door.url())
	van.says("guarding with van version 1")
	must(van.stdin.Write([]byte(s.read("trip.log"))))
	s.incidentOf("van", func(in fleet.Incident) bool { return in.Incident.Rule == "wheel speeds" && in.Version == 1 })
	s.start("worker")
	if found := s.run(1, "fleet", "submit", "van", "trip.log", "--follow").stdout.String(); !strings.Contains(found, "wheel speeds") {
		t.Errorf("a worker finds\n%s", found)
	}
}
