package output

import (
	"math"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func injection() incident.Incident {
	const summary = "30 extra frames: every 5.0 ms instead of every 10.0 ms"
	return incident.Incident{
		Type: "incident", State: incident.Closed, Number: 2, Severity: detector.Alert, Kind: detector.Injection,
		Source: "drive.asc", Bus: "can0", IDs: []can.ID{0x140},
		Start: 1672531382_001e6, Raised: 1672531382_006e6, End: 1672531382_296e6, Frames: 30, Summary: summary,
		Evidence: []incident.Evidence{{
			Detector: "timing", Check: "extra", ID: "140", Expected: 10, Observed: 5, Unit: "ms", Frames: 30, Summary: summary,
		}},
	}
}

func encode(t *testing.T, name string, in incident.Incident) string {
	t.Helper()
	var out strings.Builder
	if err := Formats()[name].Writer(&out, Options{Host: "van-7", Version: "1.2.3"}).Write(in); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTextOfAClosedIncident(t *testing.T) {
	want := "ALERT  +03:02.0  295 ms   injection    140\n  30 extra frames: every 5.0 ms instead of every 10.0 ms\n"
	if got := Text(injection(), 1672531200e9, false); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := Text(injection(), 0, true); !strings.HasPrefix(got, "\x1b[1;31mALERT") {
		t.Errorf("no colour in %q", got)
	}
}

func TestTextTellsTheSenderThinLearningAndASingleMoment(t *testing.T) {
	in := injection()
	in.Sender, in.Thin, in.End, in.Summary = "ecu-140", true, in.Start, "1 extra frame"
	want := "ALERT  +03:02.0  once     injection    140 [ecu-140]\n  1 extra frame (this rests on little learning)\n"
	if got := Text(in, 1672531200e9, false); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestSuspectsAreNamedAndCounted(t *testing.T) {
	in := injection()
	in.IDs = []can.ID{0x140, 1, 2, 3, 4, 5}
	in.Evidence[0].Message = "Throttle"
	in.Evidence = append(in.Evidence, incident.Evidence{ID: "001", Message: "x001"})
	if got, want := Suspects(in), "140 (Throttle), 001, 002, 003 and 2 more"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStreamedTextTellsOpeningFromClosing(t *testing.T) {
	in := injection()
	in.Start, in.Raised, in.End = 1e9, 2e9, 3e9
	if got, want := encode(t, "text", in), "ALERT  +00:03.0  #2  injection of 140 on can0 ended after 2.0 s\n"; !strings.HasPrefix(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	in.State = incident.Open
	if got, want := encode(t, "text", in), "ALERT  +00:02.0  #2  injection of 140 on can0 begins\n"; !strings.HasPrefix(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	in.Update = 1
	if got, want := encode(t, "text", in), "ALERT  +00:03.0  #2  injection of 140 on can0 goes on after 2.0 s\n"; !strings.HasPrefix(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNoFormatLetsForeignTextOrNumbersBreakARecord(t *testing.T) {
	in := injection()
	in.State = incident.Open
	const nasty = "x\n\x1b[2J\r"
	in.Bus, in.Source, in.Summary, in.Evidence[0].Message = nasty, nasty, nasty, nasty
	in.Sender, in.Rule = nasty, nasty
	in.Evidence[0].Observed, in.Evidence[0].Expected = math.NaN(), math.Inf(-1)
	for name := range Formats() {
		got := encode(t, name, in)
		if strings.ContainsAny(got, "\x1b\r") || strings.Count(got, "\n") != strings.Count(encode(t, name, life()[1]), "\n") {
			t.Errorf("%s: %q", name, got)
		}
	}
	if !math.IsNaN(in.Evidence[0].Observed) {
		t.Error("a format changed the incident, which other outputs share")
	}
}

func TestIdentityFromAHubOutlastsItsRestart(t *testing.T) {
	opened := incident.Incident{State: incident.Open, UID: "van/a-1", Number: 1, Raised: 5}
	risen, other := opened, opened
	risen.Raised, other.UID = 9, "van/b-1"
	before := identities{}
	first := before.of(opened, "hub").String()
	if after := (identities{}).of(risen, "another hub").String(); after != first || before.of(other, "hub").String() == first {
		t.Errorf("%s became %s, or is another incident's too", first, after)
	}
}
