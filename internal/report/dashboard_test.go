//go:build long

package report_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/source/bus"
)

// The dashboard is tested here so as to share the browser.

func serve(t *testing.T, access dashboard.Access, source dashboard.Source) *dashboard.Server {
	t.Helper()
	mux := http.NewServeMux()
	dashboard.Route(mux, source)
	server := must(dashboard.Listen(access, mux))
	t.Cleanup(server.Close)
	return server
}

func TestALiveIncidentAppears(t *testing.T) {
	liveView := dashboard.NewLiveView()
	guard := watch.New(watch.Options{Source: "car" + markup, Outputs: output.NewFanout(func(string) {}), Observer: liveView})
	if err := guard.Swap(learned()); err != nil {
		t.Fatal(err)
	}
	rest := attacked()
	driveUntil := func(second int64) {
		n := slices.IndexFunc(rest, func(f can.Frame) bool { return f.Time > sim.Start+second*1e9 })
		guard.Process(&bus.Batch{Frames: rest[:n]})
		rest = rest[n:]
	}
	access := dashboard.Access{Address: "0", Token: "a token; for tests"}
	server := serve(t, access, liveView.Source(guard.Snapshot))
	p := openTab(t, server.URL+"?token="+url.QueryEscape(access.Token), desk, "net::ERR_") // while the server is away
	p.see("h1", "No traffic to judge")
	p.await(`location.search == ""`)

	driveUntil(7)
	p.see("h1", "No attack seen")
	p.see("strong", "car"+markup)
	p.see(`[aria-label="Buses"] td`, "active")
	p.see(`[aria-label="Messages on can0"] td`, markup)
	p.seeInk(".timeline", "witness")

	driveUntil(10)
	p.see("h1", "Now: Extra frames came as message 320")
	p.see(".rows", "going on")
	p.await(`/\b[12]\d frames so far/.test(document.querySelector(".detail").textContent)`) // it opened with one
	p.seeInk(".detail", "witness")
	p.see("tr.suspect", "▶ injection")

	server.Close()
	p.see("h1", "No connection")
	driveUntil(48)
	access.Address = must(url.Parse(server.URL)).Host
	serve(t, access, liveView.Source(guard.Snapshot))
	p.see("h1", "No alert is open now")
	p.see(".detail h3", "No frames came") // it opened and closed unseen

	p.press(".rows button", "injection 320")
	p.see(".detail", "30 extra frames")
	p.seeInk(".detail", "witness")
	driveUntil(70)
	p.see(".rows", "diagnostics")
	p.await(holding("p", "live: ") + `.textContent.match(/\d+(?= alert| notice)/g).reduce((sum, n) => sum + +n, 0) == ` + all(".rows li") + ".length")
	p.see(".detail h3", "message 320") // the viewer's choice stays
	p.press("button", "Follow new incidents")
	p.see(".detail h3", "Diagnostic traffic")
}
