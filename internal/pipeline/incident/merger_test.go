package incident_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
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
	rule, otherRule         = check(detector.Rule, false), check(detector.Rule, false)
	step                    = &detector.Check{Kind: detector.Masquerade, Paired: true, Describe: lie.Describe}
)

// spell is a finding every 100 ms, from one second to another.
type spell struct {
	check    *detector.Check
	severity detector.Severity
	id       can.ID
	from, to float64
}

// vehicle has two senders: one of A0 and A1, and one of B0.
func vehicle() *catalog.Catalog {
	return &catalog.Catalog{
		Messages: []catalog.Message{{ID: 0xA0}, {ID: 0xA1}, {ID: 0xB0}},
		Signals:  []catalog.Signal{{Message: 0}},
		Senders:  []catalog.Sender{{Name: "ecu-0A0", Messages: []int{0, 1}}, {Name: "ecu-0B0", Messages: []int{2}}},
	}
}

func merge(spells ...spell) (closed []string, opened int) {
	merger := incident.NewMerger(vehicle(), func(in incident.Incident, _ int) {
		if in.State == incident.Open {
			opened++
			return
		}
		closed = append(closed, fmt.Sprintf("%s %s %v %.0f-%.0f", in.Severity, in.Kind, in.IDs, float64(in.Start)/1e9, float64(in.End)/1e9))
		if in.Sender != "" {
			closed[len(closed)-1] += " " + in.Sender
		}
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
			[]string{"alert injection [002] 3-9", "alert fuzzing [] 1-20"},
		},
		{
			"a slow fuzzer",
			[]spell{{injection, alert, 1, 1, 1}, {injection, alert, 2, 5, 5}, {fuzzing, alert, anyID, 9, 9}, {injection, alert, 3, 16, 16}, {fuzzing, alert, anyID, 23, 23}},
			[]string{"alert fuzzing [001 002 003] 1-23"},
		},
		{
			"an injection after a stray frame", []spell{{injection, alert, 1, 1, 1}, {injection, alert, 2, 4, 12}},
			[]string{"alert injection [001] 1-1", "alert injection [002] 4-12"},
		},
		{"lies of one sender", []spell{{lie, alert, 0xA0, 1, 9}, {lie, alert, 0xA1, 4, 9}}, []string{"alert masquerade [0A0 0A1] 1-9 ecu-0A0"}},
		{
			"lies of two senders", []spell{{lie, alert, 0xA0, 1, 9}, {lie, alert, 0xB0, 4, 8}},
			[]string{"alert masquerade [0B0] 4-8 ecu-0B0", "alert masquerade [0A0] 1-9 ecu-0A0"},
		},
		{"two senders fall silent at once", []spell{{silence, alert, 0xA0, 1, 9}, {silence, alert, 0xB0, 1, 9}}, []string{"alert suppression [0A0 0B0] 1-9"}},
		{"one rule on two IDs", []spell{{rule, alert, 1, 1, 5}, {rule, alert, 2, 6, 8}}, []string{"alert rule [001 002] 1-8"}},
		{
			"rules stay apart from all else", []spell{{fuzzing, alert, anyID, 1, 9}, {rule, alert, 1, 2, 3}, {otherRule, alert, 1, 2, 4}},
			[]string{"alert rule [001] 2-3", "alert rule [001] 2-4", "alert fuzzing [] 1-9"},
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

// record returns a merger, and the incidents that it has closed.
func record() (*incident.Merger, *[]incident.Incident) {
	var closed []incident.Incident
	return incident.NewMerger(vehicle(), func(in incident.Incident, _ int) {
		if in.State == incident.Closed {
			closed = append(closed, in)
		}
	}), &closed
}

func TestOneEventOnOneSignalIsOneIncident(t *testing.T) {
	const alert, notice, unreported = 'A', 'n', ' '
	for seconds, want := range map[string][]string{
		"AAnnnnnnAA":   {"0-9"},
		"nnnnnnnnAA":   {"0-9"},
		"AAA     AAAA": {"0-2", "2-11"},
	} {
		merger, closed := record()
		for i, severity := range seconds {
			now := int64(i) * 1e9
			merger.Advance(now)
			if severity != unreported {
				severities := map[rune]detector.Severity{alert: detector.Alert, notice: detector.Notice}
				merger.Add("test", &detector.Finding{Check: lie, Severity: severities[severity], ID: 0xA0, Start: 0, End: now}, now)
			}
		}
		merger.Flush()
		var got []string
		for _, in := range *closed {
			got = append(got, fmt.Sprintf("%d-%d", in.Start/1e9, in.End/1e9))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", seconds, got, want)
		}
	}
}

func TestTheQuotedFindingIsTheAttack(t *testing.T) {
	for name, findings := range map[string][]detector.Finding{
		"the first of a pair":          {{Check: step, Severity: detector.Alert, Observed: 7, End: 1}, {Check: step, Severity: detector.Alert, Expected: 7, Strength: 2, End: 2}},
		"an alert over a gross notice": {{Check: lie, Severity: detector.Alert, Observed: 7, End: 1}, {Check: lie, Severity: detector.Notice, Strength: 9, End: 2}},
	} {
		merger, closed := record()
		for _, f := range findings {
			f.Signal = catalog.None
			merger.Add("test", &f, f.End)
		}
		merger.Flush()
		if e := (*closed)[0].Evidence[0]; e.Observed != 7 || e.At != 1 {
			t.Errorf("%s: quotes %v at %d", name, e.Observed, e.At)
		}
	}
}

func TestAnIncidentIsThinIfNothingFirmSupportsIt(t *testing.T) {
	for firm, want := range map[detector.Severity]bool{detector.Notice: true, detector.Alert: false} {
		merger, closed := record()
		merger.Add("test", &detector.Finding{Check: lie, Severity: detector.Alert, Thin: true}, 0)
		merger.Add("test", &detector.Finding{Check: step, Severity: firm}, 0)
		merger.Flush()
		if got := (*closed)[0].Thin; got != want {
			t.Errorf("beside a firm %s: thin is %v", firm, got)
		}
	}
}

func TestFramesOfMoreIDsThanAreListedStillCount(t *testing.T) {
	merger, closed := record()
	for id := range can.ID(40) {
		merger.Add("test", &detector.Finding{Check: silence, Severity: detector.Alert, ID: id, Signal: catalog.None, Frames: 10}, 0)
	}
	merger.Flush()
	if got := (*closed)[0].Frames; got != 400 {
		t.Errorf("%d frames, want 400", got)
	}
}

func TestAnOpenIncidentIsUpdatedWhileItGrows(t *testing.T) {
	merger, _ := record()
	var got []string
	merger.OnUpdate = func(in incident.Incident, _ int) {
		got = append(got, fmt.Sprint(in.State, " ", in.Update, ": ", in.Frames))
	}
	for tenths := range int64(100) {
		now := tenths * 1e8
		merger.Advance(now)
		if tenths < 25 {
			merger.Add("test", &detector.Finding{Check: injection, Severity: detector.Alert, Signal: catalog.None, Start: now, End: now, Frames: 10}, now)
		}
	}
	if want := []string{"open 1: 100", "open 2: 200", "open 3: 250"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnyFindingsGiveIncidentsThatOpenAndCloseOnce(t *testing.T) {
	checks := []*detector.Check{injection, injection, injection, silence, lie, step, flood, fuzzing, rule, check(detector.Anomaly, true)}
	ids := []can.ID{1, 2, 3, 0xA0, 0xA1, 0xB0, detector.NoID}
	for seed := range uint64(200) {
		random, states := rand.New(rand.NewPCG(seed, 0)), map[int]incident.State{}
		merger := incident.NewMerger(vehicle(), func(in incident.Incident, _ int) {
			before := states[in.Number]
			if before == incident.Closed || before == "" && in.State == incident.Closed || in.Start > in.End || len(in.Evidence) == 0 {
				t.Fatalf("seed %d: after %q came %+v", seed, before, in)
			}
			states[in.Number] = in.State
		})
		now := int64(0)
		for range 300 {
			now += random.Int64N(1e8 << (seed % 6))
			merger.Advance(now)
			merger.Add("test", &detector.Finding{
				Check: checks[random.IntN(len(checks))], Severity: []detector.Severity{detector.Alert, detector.Notice}[random.IntN(2)],
				ID: ids[random.IntN(len(ids))], Signal: random.IntN(2) - 1, Start: now - random.Int64N(3e9), End: now, Frames: random.IntN(4),
			}, now)
		}
		merger.Flush()
		for number, state := range states {
			if state != incident.Closed {
				t.Fatalf("seed %d: incident %d never closed", seed, number)
			}
		}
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
