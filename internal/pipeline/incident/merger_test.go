package incident_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

func check(kind detector.Kind, wholeBus bool) *detector.Check {
	return &detector.Check{Name: string(kind), Kind: kind, WholeBus: wholeBus, Describe: func(*detector.Finding, *catalog.Catalog) string { return "" }}
}

var (
	injection, silence, lie = check(detector.Injection, false), check(detector.Suppression, false), check(detector.Masquerade, false)
	flood, fuzzing          = check(detector.Flood, true), check(detector.Fuzzing, true)
	step                    = &detector.Check{Kind: detector.Masquerade, Paired: true, Describe: lie.Describe}
)

// spell is a finding every 100 ms, from one second to another.
type spell struct {
	check    *detector.Check
	severity detector.Severity
	id       can.ID
	from, to float64
}

func merge(spells ...spell) (closed []string, opened int) {
	merger := incident.NewMerger(&catalog.Catalog{}, func(in incident.Incident, _ int) {
		if in.State == incident.Open {
			opened++
			return
		}
		closed = append(closed, fmt.Sprintf("%s %s %v %.0f-%.0f", in.Severity, in.Kind, in.IDs, float64(in.Start)/1e9, float64(in.End)/1e9))
	})
	for tenths := range int64(1000) {
		now := tenths * 1e8
		merger.Advance(now)
		for _, s := range spells {
			if seconds := float64(tenths) / 10; s.from <= seconds && seconds <= s.to {
				merger.Add("test", &detector.Finding{Check: s.check, Severity: s.severity, ID: s.id, Signal: catalog.None, Start: now, End: now, Frames: 1}, now)
			}
		}
	}
	merger.Flush()
	return closed, opened
}

func TestMerging(t *testing.T) {
	const alert, notice, anyID = detector.Alert, detector.Notice, detector.NoID
	for _, c := range []struct {
		name   string
		spells []spell
		want   []string
	}{
		{"findings close together", []spell{{injection, alert, 1, 1, 2}, {lie, alert, 1, 3, 9}}, []string{"alert injection [001] 1-9"}},
		{"findings far apart", []spell{{injection, alert, 1, 1, 2}, {injection, alert, 1, 5, 6}}, []string{"alert injection [001] 1-2", "alert injection [001] 5-6"}},
		{"two IDs", []spell{{injection, alert, 1, 1, 9}, {lie, alert, 2, 3, 4}}, []string{"alert masquerade [002] 3-4", "alert injection [001] 1-9"}},
		{"a notice that rises", []spell{{lie, notice, 1, 1, 2}, {lie, alert, 1, 2, 3}}, []string{"alert masquerade [001] 1-3"}},
		{
			"an attack during a standing notice", []spell{{lie, notice, 1, 1, 50}, {injection, alert, 1, 20, 21}},
			[]string{"alert injection [001] 20-21", "notice masquerade [001] 1-50"},
		},
		{"the two ends of a lie", []spell{{step, alert, 1, 1, 1}, {step, alert, 1, 8, 8}, {step, alert, 1, 12, 12}}, []string{"alert masquerade [001] 1-8", "alert masquerade [001] 12-12"}},
		{"the messages of one ECU", []spell{{silence, alert, 1, 1, 9}, {silence, alert, 2, 1.5, 9}}, []string{"alert suppression [001 002] 1-9"}},
		{"a flood and its victim", []spell{{injection, alert, 1, 1, 9}, {flood, alert, 1, 2, 9}, {silence, alert, 2, 3, 9}}, []string{"alert flood [001] 1-9"}},
		{"a lie under a flood", []spell{{flood, alert, 1, 1, 9}, {lie, alert, 2, 3, 4}}, []string{"alert masquerade [002] 3-4", "alert flood [001] 1-9"}},
		{"stray frames on two IDs", []spell{{injection, alert, 1, 1, 1}, {injection, alert, 2, 1.4, 1.4}}, []string{"alert injection [001 002] 1-1"}},
		{"a fuzzer that hits a known ID", []spell{{fuzzing, alert, anyID, 1, 9}, {injection, alert, 2, 3, 3}}, []string{"alert fuzzing [002] 1-9"}},
		{
			"an injection under a fuzzer", []spell{{fuzzing, alert, anyID, 1, 20}, {injection, alert, 2, 3, 9}},
			[]string{"alert injection [002] 5-9", "alert fuzzing [002] 1-20"},
		},
	} {
		if got, _ := merge(c.spells...); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestFramesAreCountedOnce(t *testing.T) {
	var last incident.Incident
	merger := incident.NewMerger(&catalog.Catalog{}, func(in incident.Incident, _ int) { last = in })
	for _, f := range []detector.Finding{{Check: injection, Frames: 30}, {Check: lie, Frames: 60}, {Check: injection, Frames: 5}} {
		f.Severity, f.Signal = detector.Alert, catalog.None
		merger.Add("test", &f, 0)
	}
	if merger.Flush(); last.Frames != 35 {
		t.Errorf("%d frames, want the 35 that were injected", last.Frames)
	}
}

func TestOpenIncidentsAreBounded(t *testing.T) {
	var spells []spell
	for id := range can.ID(500) {
		spells = append(spells, spell{lie, detector.Alert, id, 1, 2})
	}
	if closed, opened := merge(spells...); opened != incident.MaxOpen+1 || len(closed) != opened {
		t.Errorf("%d opened, %d closed", opened, len(closed))
	}
}

func TestTimesAreExactInJSON(t *testing.T) {
	for text, want := range map[string]incident.Time{"1672531382.000000001": 1672531382000000001, "-0.25": -25e7, "0": 0, "10": 1e10} {
		var got incident.Time
		written, _ := json.Marshal(want)
		if err := json.Unmarshal([]byte(text), &got); err != nil || got != want || string(written) != text {
			t.Errorf("%s reads as %d (%v), and %d writes as %s", text, got, err, want, written)
		}
	}
}
