//go:build long && !nofleet && !nohub

package systemtest

import (
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

const markup = `<img src=x onerror="alert(1)"> & </script>`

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
	p.see(".detail", attack.UID().String())
	p.seePlot()
	p.see(".detail td", "080")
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

	// On a phone no table needs scrolling sideways.
	p.do(chromedp.EmulateViewport(390, 800))
	p.see(`[aria-label="Vehicles"] td`, "car v2")
	p.await(all(".scroll, html") + ".every((e) => e.scrollWidth <= e.clientWidth)")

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
