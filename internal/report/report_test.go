//go:build long

package report_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/source/logstats"
)

const desk, phone = 1280, 360

func TestChoosingAnIncidentShowsItsEvidence(t *testing.T) {
	p := openReport(t, detect(attacked()).Write, desk)
	p.see("h1", " alerts")
	p.see("header", "logI"+markup)
	p.see("title", markup)
	p.see(".timeline", "Load of <img/src=x>")
	p.seeInk(".timeline", "witness")
	p.see(".detail h3", "Extra frames came as message 320")
	p.see(".detail figcaption", "Time between frames of 320")
	p.see(".detail figcaption", markup)
	p.seeInk(".detail", "witness")
	p.await(all(".detail tr.suspect mark") + ".length > 0")
	p.see(".detail td", "timing")
	p.see(".detail p", "usually sent by ")
	p.see(".detail code", "--ignore '")
	p.see(`[aria-label="Senders"] td`, "0D4")

	p.press(".rows button", "masquerade")
	p.see(".detail figcaption", "expected by relation")
	p.seeInk(".detail", "expected")
	p.seeInk(".detail", "suspect")
	p.seeInk(".detail", "ink") // the ring around the quoted value
	p.see(".detail tr.suspect", "quoted above")
	p.seeInk(".detail .minor", "witness")

	p.press(".rows button", "suppression")
	p.see(".detail h3", "No frames came")
	p.seeInk(".detail", "expected")

	p.do(chromedp.KeyEvent(kb.ArrowUp))
	p.await("!" + holding(".detail h3", "No frames came"))
	p.do(chromedp.KeyEvent(kb.ArrowDown), chromedp.Reload())
	p.see(".detail h3", "No frames came") // the address names the incident

	box := evaluate[struct{ X, Y, Width float64 }](p, all(".timeline .u-over")+"[0].getBoundingClientRect().toJSON()")
	p.do(chromedp.MouseClickXY(box.X+box.Width*66.5/90, box.Y+10))
	p.see(".detail h3", "Diagnostic traffic")
}

func TestPlotsZoom(t *testing.T) {
	p := openReport(t, detect(attacked()).Write, desk)
	shows := func(seconds string) {
		t.Helper()
		p.await(`((view) => Math.abs(view[1] - view[0] - ` + seconds + `) < 1)(` + all(".timeline .chart") + `[0].dataset.view?.split(" ") ?? [])`)
	}
	picture := all(".timeline canvas") + "[0].toDataURL()"
	whole := evaluate[string](p, picture)
	p.typeInto(".timeline .chart", "+")
	shows("45")
	if evaluate[string](p, picture) == whole {
		t.Error("the plot was not drawn again")
	}
	p.press(".timeline button", "+")
	shows("22.5")
	p.typeInto(".timeline .chart", "0")
	shows("90")
	box := evaluate[struct{ X, Y, Width float64 }](p, all(".timeline .u-over")+"[0].getBoundingClientRect().toJSON()")
	p.do(chromedp.DragAndDropXY(box.X+box.Width/3, box.Y+10, box.X+box.Width*2/3, box.Y+10))
	shows("30")
}

func TestDarkPhoneAndPaper(t *testing.T) {
	p := openReport(t, detect(attacked()).Write, phone)
	dark := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}}
	must(chromedp.Call(p.ctx, emulation.SetEmulatedMedia, dark))
	const isWhite = `(getComputedStyle(document.body).backgroundColor == "rgb(255, 255, 255)")`
	p.await("!" + isWhite)
	p.seeInk(".detail", "witness")

	p.await(`dispatchEvent(new Event("beforeprint"))`)
	p.await(isWhite)
	p.await(all("article:has(canvas)") + ".length == " + all(".rows li") + ".length")
	p.seeInk(".detail", "witness")
	p.await(`dispatchEvent(new Event("afterprint"))`)
	p.await(all("article") + ".length == 1")
}

func TestALogWithoutIncidents(t *testing.T) {
	p := openReport(t, detect(sim.Drive(2, 20*time.Second)).Write, phone)
	p.see("h1", "No attack found")
	p.seeInk(".timeline", "witness")
}

func TestSeveralLogs(t *testing.T) {
	p := openReport(t, detect(sim.Drive(2, 20*time.Second), attacked(), nil, sim.Drive(2, time.Second)[:1]).Write, phone)
	p.see("h1", "Alerts in 1 of 4 logs")
	p.see(".detail h3", "Extra frames")
	p.press(".overview button", "logIII<")
	p.see("h1", "could not be judged")
	p.see(".cautions", "unreadable"+markup)
	p.press(".overview button", "logIIII<")
	p.see("header strong", "logIIII<")
}

// pestered reports on a drive in which every frame of one message is an incident,
// and then one frame of another. No merger would allow that, so they are made up.
func pestered(incidents int) *report.Detection {
	content, run := report.NewDetection("model", 1), batch.Detection{Model: learned()}
	log, monitor, count := content.Attach(0, "log", &run), engine.New(learned(), engine.Options{}), 0
	for f := range sim.Frames(3, time.Hour) {
		run.Tap(f, monitor)
		_ = monitor.Observe(f)
		if f.Time-sim.Start < int64(5*time.Second) || f.ID != map[bool]can.ID{true: 0xD0, false: 0x320}[count < incidents-1] {
			continue
		}
		count++
		at := incident.Time(f.Time)
		run.Engine.Emit(incident.Incident{
			State: incident.Closed, Number: count, Severity: detector.Alert, Kind: detector.Injection, Bus: f.Bus, IDs: []can.ID{f.ID},
			Start: at, Raised: at, End: at, Summary: "1 extra frame, 0.3 ms from its neighbour in a message sent every 10.0 ms",
		})
		if count == incidents {
			break
		}
	}
	log.Finish(batch.Result{Totals: engine.Totals{Alerts: count}}, "the result", nil)
	return content
}

func TestThousandsOfIncidents(t *testing.T) {
	var text bytes.Buffer
	if err := pestered(10_000).Write(&text); err != nil {
		t.Fatal(err)
	}
	if incidents := strings.Count(text.String(), `"severity":"alert"`); incidents < 5000 || text.Len() > 5e6 {
		t.Errorf("%d incidents in %d bytes", incidents, text.Len())
	}
	p := openReport(t, func(out io.Writer) error { _, err := text.WriteTo(out); return err }, desk)
	p.seeInk(".detail", "witness")
	p.see("h1", "10,000 alerts")
	p.see("main", "did not fit in this report")
	p.await(all(".rows li") + ".length < 200")
	p.press(".rows button", "more…")
	p.await(all(".rows li") + ".length > 500")
	p.await(all(".rows li button") + ".at(-2).click() ?? true")
	p.see(".detail", "To stay small")

	p.typeInto("nav input", "injection 320")
	p.press(".rows button", "injection 320") // the last of all, but the first of its sort
	p.see(".detail figcaption", "Time between frames of 320")
}

func TestThePolicyStopsOtherScriptsAndRequests(t *testing.T) {
	var text strings.Builder
	if err := detect(sim.Drive(2, 5*time.Second)).Write(&text); err != nil {
		t.Fatal(err)
	}
	tampered := strings.Replace(text.String(), "<footer>", `<footer><script>document.title = "ran"</script>`, 1)
	p := openTab(t, saved(t, func(out io.Writer) error { _, err := io.WriteString(out, tampered); return err }), desk, "Content Security Policy")
	p.see("h1", "No attack found")
	p.await(`document.title != "ran" && (document.querySelector("footer script").remove() ?? true)`)
	p.await(`fetch("data:,").then(() => { document.title = "fetched" }, () => { document.title = "refused" })`)
	p.see("title", "refused")
}

func TestInspection(t *testing.T) {
	content := report.NewInspection(3)
	content.AddModel("model"+markup, learned())
	survey := content.Survey(sim.Bitrate)
	stats := must(logstats.Survey(t.Context(), logOf(attacked()), "drive", 0, survey.Add))
	if err := survey.Finish(t.Context(), "log"+markup, stats, hostileDBC()); err != nil {
		t.Fatal(err)
	}
	content.AddFailure("broken", errors.New("why"+markup))

	p := openReport(t, content.Write, phone)
	p.see("h1", "of 18 messages")
	p.see(`[aria-label="Coverage"] td`, "✓")
	p.see("h1", " physical signals")
	p.see(".witnesses th", "0D4 VehicleSpeed"+markup)
	p.see(".witnesses summary", "of them against another sender")
	p.see(`[aria-label="Senders"] button`, "0D4")
	p.press(`[aria-label="Coverage"] button`, "0D4")
	p.see(".detail td", "VehicleSpeed"+markup)
	p.see(".layout text", "VehicleSpeed")
	p.press(".rows button", "3E0")
	p.see(".layout", "Multiplexer page 1")
	p.await(`dispatchEvent(new Event("beforeprint"))`)
	p.await(all("article") + ".length == 18 && " + all(".scroll") + ".every((e) => e.scrollHeight <= e.clientHeight + 1)")
	p.await(`dispatchEvent(new Event("afterprint"))`)

	p.press(".overview button", "log<")
	p.see("figcaption", "Load of <img/src=x> in %")
	p.see(`[aria-label="Messages"]`, "0D0")
	p.press(`[aria-label="Messages"] button`, "0D4")
	p.see(".detail figcaption", "VehicleSpeed"+markup)
	p.seeInk(".detail", "witness")

	p.press(".overview button", "broken")
	p.see("header", "why"+markup)
}

func TestComparison(t *testing.T) {
	labelled := must(demo.Attacked(demo.Clean()))
	labelled.Attacks[0].Kind = "kind" + markup
	result := must(eval.Run(t.Context(), eval.Study{
		Learn: []*tape.Tape{tape.Of("learn", sim.Frames(1, time.Minute))}, Tests: []eval.Test{{Tape: labelled}},
		Options: model.Options{Detectors: []string{"mean"}},
	}))
	p := openReport(t, report.Comparison{Result: result}.Write, phone)
	p.see("h1", "The default set caught")
	p.see(`[aria-label="Per attack"] th`, "mean")
	p.see(`[aria-label="Attacks caught"] th`, "kind"+markup)
	p.await(all(".curves canvas") + ".length == 4")
	p.seeInk(".curves", "witness")
	p.seeInk(".curves > :last-child .pair > :last-child", "expected")
}
