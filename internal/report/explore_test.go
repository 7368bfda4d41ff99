//go:build long

package report_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/source/logstats"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

func inspect(t *testing.T, frames []can.Frame, files int, db *database.Set) *report.Inspection {
	t.Helper()
	content := report.NewInspection(files)
	survey := content.Survey(0)
	stats := must(logstats.Survey(t.Context(), logOf(frames), "drive", 0, survey.Add))
	if err := survey.Finish(t.Context(), "drive", stats, db); err != nil {
		t.Fatal(err)
	}
	return content
}

// column returns the texts in a column of the frames that are listed.
func (p tab) column(label string) []string {
	return evaluate[[]string](p, all(`.browser td[data-label="`+label+`"]`)+".map((e) => e.textContent.trim())")
}

func (p tab) fillIn(selector, text string) {
	p.Helper()
	p.await(`((e) => e && (e.value = ` + strconv.Quote(text) + `, e.dispatchEvent(new Event("input"))))(` + all(selector) + "[0])")
}

func TestSignalsAreLaidOverEachOther(t *testing.T) {
	p := openReport(t, inspect(t, sim.Drive(2, 30*time.Second), 1, hostileDBC()).Write, desk)
	p.seeInk(".overlay", "ink0")
	p.seeInk(".overlay", "ink1")
	p.fillIn(".overlay [type=search]", "5A0 0-3")
	p.press(".overlay label", "5A0 bits 0-3")
	p.see(".overlay .legend", "5A0 bits 0-3")
	p.typeInto(".overlay .chart", "+")
	p.fillIn(".overlay [type=search]", "3e0 coolant")
	p.press(".overlay label:has(input:not(:checked))", "3E0")
	p.see(".overlay .legend", "3E0 Coolant")
	p.seeInk(".overlay", "ink3")

	box := evaluate[struct{ X, Y, Width float64 }](p, all(".overlay .u-over")+"[0].getBoundingClientRect().toJSON()")
	p.do(chromedp.MouseClickXY(box.X+box.Width/4, box.Y+10))
	p.await(`Math.abs(` + all(`.browser td[data-label="Time (s)"]`) + `[0].textContent - 11.25) < 0.2`) // the zoom to the middle half has stayed
}

func TestThePageListsAndDecodesFramesAsTheProgramDoes(t *testing.T) {
	db := must(dbc.Parse("odd.dbc", []byte(`BO_ 291 Odd: 8 ECU
 SG_ Page M : 0|2@1+ (1,0) [0|0] "" ECU
 SG_ Little : 3|11@1- (0.5,-3) [0|0] "" ECU
 SG_ Big : 21|13@0- (2,1) [0|0] "" ECU
 SG_ Paged m1 : 39|9@0+ (1,0) [0|0] "" ECU
 SG_ Float m2 : 32|32@1- (1,0) [0|0] "" ECU
SIG_VALTYPE_ 291 Float : 1;
`), nil))
	random, frames := rand.New(rand.NewPCG(1, 2)), make([]can.Frame, 400)
	for i := range frames {
		frames[i] = can.Frame{Time: sim.Start + int64(i)*10_001_000, ID: 0x123, Len: 8}
		for at := range 8 {
			frames[i].Data[at] = byte(random.Uint32())
		}
		frames[i].Data[7] = 0x42 // a float between 32 and 128
	}
	frames[1].Flags, frames[2].ID = can.Remote, 0x7FF
	p := openReport(t, inspect(t, frames, 1, database.Of(db)).Write, phone)
	p.see(".browser", "1 to 20 of 400 frames")
	p.see(".browser tr:nth-child(2)", "remote frame")
	p.press(".browser td button", "123")
	p.see(".browser", "1 to 20 of 399 frames")
	p.press(".browser button", "Later")
	p.see(".browser", "21 to 40 of 399 frames")

	stamps, data, decoded := p.column("On the log's clock"), p.column("Data"), evaluate[[][]string](p,
		all(".browser .chips")+".map((e) => [...e.children].map((chip) => chip.textContent))")
	for i, f := range frames[21:41] {
		if want := fmt.Sprintf("%d.%06d % X", f.Time/1e9, f.Time%1e9/1e3, f.Payload()); stamps[i]+" "+data[i] != want {
			t.Errorf("%s %s, want %s", stamps[i], data[i], want)
		}
		for _, s := range db.Messages[0].Signals {
			at := slices.IndexFunc(decoded[i], func(text string) bool { return strings.HasPrefix(text, s.Name+" ") })
			if (at >= 0) != s.In(f.Payload()) {
				t.Fatalf("%s in % X: %q", s.Name, f.Payload(), decoded[i])
			}
			if at < 0 {
				continue
			}
			got := must(strconv.ParseFloat(strings.ReplaceAll(decoded[i][at][len(s.Name)+1:], ",", ""), 64))
			if want := s.Physical(s.Raw(f.Payload())); math.Abs(got-want) > 1e-4 {
				t.Errorf("%s in % X is %v, want %v", s.Name, f.Payload(), got, want)
			}
		}
	}
}

func TestALogWithMoreFramesThanRoomSaysSo(t *testing.T) {
	const files = 40 // which share the room
	var text bytes.Buffer
	content := inspect(t, sim.Drive(2, 60*time.Second), files, nil)
	if err := content.Write(&text); err != nil || text.Len() > 200_000+5_000_000/files {
		t.Errorf("%d bytes (%v)", text.Len(), err)
	}
	p := openReport(t, content.Write, desk)
	p.see(".browser", "room for the first")
	p.seeInk(".overlay", "ink0")
}

func TestOnAPhoneNoTableScrollsSideways(t *testing.T) {
	db := database.Of(must(dbc.Parse("sim.dbc", []byte(sim.DBC()), nil)))
	fits := all(".scroll") + ".every((e) => e.scrollWidth <= e.clientWidth + 1)"
	p := openReport(t, inspect(t, sim.Drive(2, 20*time.Second), 1, db).Write, phone)
	p.press(".browser td button", "0D0")
	p.see(".browser .chips", "km/h")
	p.await(fits)

	p = openReport(t, detect(attacked(), attacked()).Write, phone)
	for _, kind := range []string{"injection", "masquerade", "suppression", "diagnostics"} {
		p.press(".rows button", kind)
		p.see(".detail p", kind)
		p.await(fits)
	}
}
