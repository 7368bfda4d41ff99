package eval

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

func seconds(s float64) incident.Time { return incident.Time(s * 1e9) }

func alert(raised, end float64, ids ...can.ID) incident.Incident {
	return incident.Incident{Severity: detector.Alert, Bus: "can0", Raised: seconds(raised), End: seconds(end), IDs: ids}
}

func TestJudge(t *testing.T) {
	test := Test{Until: new(int64(100e9)), Tape: &tape.Tape{Attacks: []tape.Attack{
		{Bus: "can0", ID: new(can.ID(1)), Start: seconds(10), End: seconds(16)},
		{Bus: "can0", ID: new(can.ID(2)), Start: seconds(15), End: seconds(15)},
	}}}
	missed := []Outcome{{}, {}}
	for name, c := range map[string]struct {
		alert    incident.Incident
		outcomes []Outcome
		isFalse  bool
	}{
		"named":                 {alert(10.5, 16, 1), []Outcome{{true, true, new(0.5)}, {}}, false},
		"named second":          {alert(11, 16, 9, 1), []Outcome{{true, false, new(1.0)}, {}}, false},
		"nameless":              {alert(15.5, 16), []Outcome{{true, false, new(5.5)}, {true, false, new(0.5)}}, false},
		"names the other":       {alert(15.5, 16, 2), []Outcome{{}, {true, true, new(0.5)}}, false},
		"soon after a short":    {alert(16.5, 17, 2), []Outcome{{}, {true, true, new(1.5)}}, false},
		"late":                  {alert(20, 21, 1), missed, false},
		"open already":          {alert(9, 16, 1), missed, true},
		"long after":            {alert(21.5, 22, 1), missed, true},
		"never closes":          {alert(10, 27, 1), []Outcome{{true, true, new(0.0)}, {}}, true},
		"after the trusted end": {alert(101, 102, 1), missed, false},
		"a notice":              {incident.Incident{Severity: detector.Notice, Raised: seconds(11)}, missed, false},
	} {
		if v := test.Judge([]incident.Incident{c.alert}); !reflect.DeepEqual(v.Outcomes, c.outcomes) || (len(v.FalseAlarms) == 1) != c.isFalse {
			t.Errorf("%s: got %+v", name, v)
		}
	}
}

func TestFalseAlarmOfTheOriginalIsNoCatch(t *testing.T) {
	got := without([]incident.Incident{alert(10, 11, 1), alert(10, 11, 2), alert(12, 13, 1)}, []incident.Incident{alert(10.001, 10.5, 1)})
	if len(got) != 2 || got[0].IDs[0] != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestMatchedThresholdCountsIncidentsAndStopsAtTheFirstExcess(t *testing.T) {
	cat := &catalog.Catalog{Buses: []catalog.Bus{{}}, Messages: []catalog.Message{{ID: 1}}}
	replay := &Replay{catalog: cat, buses: []string{"can0"}, subjects: []messageKey{{0, 1}}}
	// The peaks at 10 and 11 s are one incident, and the one at 50 s is in an attack.
	peaks := map[int64]float32{10: 9, 11: 8, 20: 7, 30: 6, 50: 99}
	for second := range int64(60) {
		replay.Marks = append(replay.Marks, Mark{second * 1e9, 0, max(peaks[second], 1+float32(second)/100)})
	}
	tests := []Test{{Tape: &tape.Tape{Attacks: []tape.Attack{{Start: seconds(50), End: seconds(51)}}}}}
	for allowed, want := range []float32{9, 7, 6} {
		if got := *matchThreshold(tests, []*Replay{replay}, allowed); got != want {
			t.Errorf("for %d false alarms the threshold is %v, want %v", allowed, got, want)
		}
	}
}

var (
	learning = tape.Of("learn", sim.Frames(1, 40*time.Second))
	driving  = tape.Of("drive", sim.Frames(2, 25*time.Second))
	speedID  = can.ID(0x0D4)
)

func forge(t *testing.T, log *tape.Tape, attacks ...attack.Attack) Test {
	t.Helper()
	attacked, err := attack.Survey(log, attack.Options{}).Forge(1, attacks...)
	if err != nil {
		t.Fatal(err)
	}
	return Test{Tape: attacked}
}

func run(t *testing.T, study Study, detectors ...string) *Result {
	t.Helper()
	study.Options.Detectors = detectors
	result, err := Run(t.Context(), study)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestLabelledLog(t *testing.T) {
	test := forge(t, driving, attack.Attack{Kind: "flam", ID: &speedID, At: 5 * time.Second}, attack.Attack{Kind: "suppress", ID: &speedID, At: 15 * time.Second})
	study := Study{Learn: []*tape.Tape{learning}, Tests: []Test{test}, Options: model.Options{IDs: []can.ID{0x0C0, 0x0D0, speedID}}}
	result := run(t, study, "mean", "flow-ocsvm", "correlation")
	mean, machine := result.Detectors[1], result.Detectors[2]
	if len(result.Attacks) != 2 || int(result.CleanSeconds+0.5) != 10 || result.Detectors[3].Applicable {
		t.Errorf("got %+v", result)
	}
	// From the third forged frame on, mean flags the real frames of the ID as well.
	if o, f := mean.Own.Outcomes, mean.Frames; !o[0].Attributed || *o[0].Delay > 0.041 || o[1] != (Outcome{}) || f.TruePositives != 98 || f.FalseNegatives != 2 || f.Precision.Value > 0.51 {
		t.Errorf("mean: %+v and %+v", o, f.Confusion)
	}
	if m := machine.Matched; m.Detected.Count != 2 || m.Attributed.Of != 0 || m.FalseAlarms > result.Detectors[0].Own.FalseAlarms || machine.Frames.Recall.Value != 1 {
		t.Errorf("flow-ocsvm: %+v", m)
	}
	for labels, want := range map[Labels]int{ByInterval: 199, ByWindow: test.Cut(int64(test.Attacks[0].Start), int64(test.Attacks[0].End+1)).Len() + test.Cut(int64(test.Attacks[1].Start), int64(test.Attacks[1].End+1)).Len()} {
		study.Labels = labels
		if f := run(t, study, "mean").Detectors[1].Frames; f.TruePositives+f.FalseNegatives != int64(want) {
			t.Errorf("by %s there are %+v, want %d positives", labels, f.Confusion, want)
		}
	}
	var back Result
	if text, err := json.Marshal(result); err != nil || json.Unmarshal(text, &back) != nil || !reflect.DeepEqual(&back, result) {
		t.Errorf("the result does not survive JSON: %v", err)
	}
}

func TestOwnThresholdGivesTheSameAlertsThroughEitherPath(t *testing.T) {
	set, _ := Record(learning)
	m, err := model.Learn(t.Context(), set, model.Options{Detectors: []string{"gaussian"}})
	if err != nil {
		t.Fatal(err)
	}
	replay, err := Play(t.Context(), m, driving, nil)
	if err != nil {
		t.Fatal(err)
	}
	raised := func(alerts []incident.Incident) (times []incident.Time) {
		for _, a := range alerts {
			times = append(times, a.Raised)
		}
		return slices.Sorted(slices.Values(times))
	}
	if own, again := raised(replay.Alerts), raised(replay.AlertsAbove(1)); len(own) == 0 || !slices.Equal(own, again) || replay.Scores[0] != metric.Unscored {
		t.Errorf("the engine raised %v, and the scores %v", own, again)
	}
}

func TestCleanLogAloneGetsAScorecard(t *testing.T) {
	result := run(t, Study{Tests: []Test{{Tape: learning}}, Rounds: 1}, "binning")
	kinds := map[string]int{}
	for _, k := range result.Detectors[1].Own.Kinds {
		kinds[k.Kind] = k.Detected.Count
	}
	if len(result.Attacks) < 18 || kinds["flam"] != 1 || kinds["plateau"] != 0 || result.Learned[0].Frames+result.Tested[0].Frames != learning.Len() {
		t.Errorf("binning detects %v in %+v", kinds, result.Tested)
	}
	if i := slices.IndexFunc(result.Warnings, func(w string) bool { return strings.Contains(w, "learned from") }); i >= 0 {
		t.Error(result.Warnings[i])
	}
}

func TestLearningFromATestIsNoticedByContent(t *testing.T) {
	cut := learning.Cut(learning.Start()+20e9, learning.End())
	cut.Name = "disguised"
	e := &evaluation{Study: Study{Learn: []*tape.Tape{learning}, Tests: []Test{{Tape: driving}, forge(t, cut, attack.Attack{Kind: "flood"})}}}
	if err := e.divide(); err != nil || len(e.result.Warnings) != 1 || !strings.HasPrefix(e.result.Warnings[0], "disguised was also learned from, as learn") {
		t.Errorf("got %q", e.result.Warnings)
	}
}

func TestJoinedLogsAreTestedPartByPart(t *testing.T) {
	joined := &tape.Tape{Name: "joined"}
	for _, log := range []*tape.Tape{driving, learning.Slice(0, 1500), learning} {
		for _, f := range log.All() {
			_ = joined.Append(f, false)
		}
	}
	parts := stretches(Test{Tape: joined})
	if len(parts) != 2 || parts[0].Len() != driving.Len()+1500 || parts[1].Len() != learning.Len() || parts[1].Name != "joined, part 2" {
		t.Errorf("got %d parts, the first of %d frames", len(parts), parts[0].Len())
	}
}

func TestWithoutPositiveFramesThereIsNoRecall(t *testing.T) {
	described := driving.Slice(0, driving.Len())
	described.AddAttacks(tape.Attack{Kind: "spoofing", Start: incident.Time(driving.Start() + 5e9), End: incident.Time(driving.Start() + 6e9)})
	result := run(t, Study{Learn: []*tape.Tape{learning}, Tests: []Test{{Tape: described}}, Rounds: 1, Options: model.Options{IDs: []can.ID{speedID}}}, "mean")
	warnings := strings.Join(result.Warnings, "\n")
	if !strings.Contains(warnings, "--labels interval") || !strings.Contains(warnings, "every test log has attacks already") {
		t.Errorf("the warnings are %s", warnings)
	}
	text, _ := json.Marshal(result.Detectors[1])
	for _, want := range []string{`"recall":null`, `"roc_area":null`, `"delay":null`} {
		if !strings.Contains(string(text), want) {
			t.Errorf("no %s in %s", want, text)
		}
	}
	if sheet := result.sheet(); sheet[1][slices.Index(sheet[0], "roc_area")] != "" || sheet[1][slices.Index(sheet[0], "accuracy")] != "1" {
		t.Errorf("the sheet has %q", sheet[1])
	}
}
