package eval

import (
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/scorefile"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// scored writes the scores of one log, and returns the detector that gave them.
func scored(t *testing.T, name string, log *tape.Tape, score func(i int) float32) Outside {
	t.Helper()
	outside, scores := Outside{name, t.TempDir()}, make([]float32, log.Len())
	for i := range scores {
		scores[i] = score(i)
	}
	if err := scorefile.Write(filepath.Join(outside.Folder, log.Name+scorefile.Suffix), scores); err != nil {
		t.Fatal(err)
	}
	return outside
}

func TestExportedScoresGiveTheSameFiguresAsTheirDetector(t *testing.T) {
	folder := t.TempDir()
	study := Study{Tests: []Test{{Tape: learning}}, Rounds: 1, Suite: attack.SuiteOptions{Groups: []attack.Group{attack.Timing}}}
	exporting := study
	exporting.ExportLogs, exporting.ExportScores = folder, folder
	first := run(t, exporting, "gaussian")
	for _, a := range first.Attacks {
		log, err := tape.Load(t.Context(), filepath.Join(folder, testFolder, a.File), canlog.Options{})
		if err != nil || !slices.ContainsFunc(log.Attacks, func(b tape.Attack) bool { return reflect.DeepEqual(a.Attack, b) }) {
			t.Fatalf("%s lacks %+v: %v", a.File, a, err)
		}
	}
	if log, err := tape.Load(t.Context(), filepath.Join(folder, "learn", "learn.first.log"), canlog.Options{}); err != nil || log.Len() != first.Learned[0].Frames {
		t.Errorf("the learning log: %v", err)
	}

	study.Outside = []Outside{{"mine", filepath.Join(folder, "gaussian")}}
	ours, theirs := first.Detectors[1], run(t, study, "default").Detectors[1]
	if ours.Matched.Threshold == nil || ours.Matched.Detected.Count == 0 || !reflect.DeepEqual(theirs.Matched, ours.Matched) || !reflect.DeepEqual(theirs.Frames.Curve, ours.Frames.Curve) {
		t.Errorf("from outside: %+v\nfrom inside: %+v", theirs.Matched, ours.Matched)
	}
	study.Options.Seed++
	if _, err := Run(t.Context(), study); err == nil || !strings.Contains(err.Error(), "mine has no scores for a forged copy of learn") {
		t.Errorf("with the scores of another suite: %v", err)
	}
	if _, err := Run(t.Context(), exporting); err == nil || !strings.Contains(err.Error(), "is not empty") {
		t.Errorf("exporting again: %v", err)
	}
}

func TestScoresOfAWholeLogServeItsLastPart(t *testing.T) {
	outside := scored(t, "count", learning, func(i int) float32 { return float32(i) })
	e := &evaluation{Study: Study{Tests: []Test{{Tape: learning}}}}
	if err := e.divide(); err != nil {
		t.Fatal(err)
	}
	nameFiles(e.Tests)
	scores, err := outside.read(&e.Tests[0])
	if first := e.learning[0].Len(); err != nil || len(scores) != learning.Len()-first || scores[0] != float32(first) {
		t.Errorf("got %d scores for the frames from %d on: %v", len(scores), first, err)
	}
}

func TestMatchedCombinedAndMissed(t *testing.T) {
	// A lie of one raw step is too small for any detector of ours.
	tiny := func(id can.ID, at time.Duration) attack.Attack {
		return attack.Attack{Kind: "delta", ID: &id, Value: new(1.0), At: at, For: time.Second}
	}
	test := forge(t, driving, tiny(speedID, 5*time.Second), tiny(0x0D0, 15*time.Second))
	sees := func(id can.ID, others float32) func(int) float32 {
		return func(i int) float32 {
			switch {
			case test.ID(i) != id:
				return others
			case test.Forged(i):
				return 2
			}
			return 1
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	result := run(t, Study{
		Learn: []*tape.Tape{learning}, Tests: []Test{test}, Combine: [][]string{{"uneven", "sparse"}},
		Outside: []Outside{
			// One threshold for all messages would hide its catch behind the others' scores.
			scored(t, "uneven", test.Tape, sees(speedID, 50)),
			scored(t, "sparse", test.Tape, func(i int) float32 {
				if test.Forged(i) && test.ID(i) == 0x0D0 {
					return 0
				}
				return metric.Unscored
			}),
			scored(t, "dice", test.Tape, func(int) float32 { return random.Float32() }),
		},
	}, "default")
	for k, want := range [][2]bool{{false, false}, {true, false}, {false, true}, {false, false}, {true, true}} {
		d := result.Detectors[k]
		if o := d.Matched.Outcomes; o[0].Attributed != want[0] || o[1].Attributed != want[1] || d.Matched.Detected.Count != d.Matched.Attributed.Count || d.Matched.FalseAlarms > 0 {
			t.Errorf("%s: %+v, want %v", d.Name, d.Matched, want)
		}
	}
	if want := []Miss{{0, []string{"uneven"}}, {1, []string{"sparse"}}}; !reflect.DeepEqual(result.Missed, want) {
		t.Errorf("missed %+v", result.Missed)
	}
	if row := result.MissTable()[2]; row[3] != "+00:15.0" || !strings.HasPrefix(row[1], "0D0 bits") {
		t.Errorf("the table has %q", row)
	}
}

func TestACombinationSharesTheFalseAlarms(t *testing.T) {
	e, three := &evaluation{allowed: 4}, []string{"a", "b", "c"}
	if shares := []int{e.share(three, 0), e.share(three, 1), e.share(three, 2), e.share([]string{"a", defaultSet}, 0)}; !slices.Equal(shares, []int{2, 1, 1, 0}) {
		t.Errorf("got %v", shares)
	}
	v := Verdict{FalseAlarms: []incident.Incident{alert(10, 12, 1)}}
	v.add(&Verdict{FalseAlarms: []incident.Incident{alert(11, 13, 1), alert(11, 13, 2), alert(20, 21, 1)}})
	if len(v.FalseAlarms) != 3 || v.FalseAlarms[0].End != seconds(13) {
		t.Errorf("got %+v", v.FalseAlarms)
	}
}

func TestAnyIDOfASenderIsTheRightOne(t *testing.T) {
	test := Test{Tape: &tape.Tape{Attacks: []tape.Attack{{ID: new(can.ID(1)), Others: []can.ID{2}, Decoys: []can.ID{3}, Start: seconds(10), End: seconds(16)}}}}
	for id, want := range map[can.ID]bool{1: true, 2: true, 3: false} {
		if got := test.Judge([]incident.Incident{alert(11, 16, id)}).Outcomes[0].Attributed; got != want {
			t.Errorf("an alert on %v: %v", id, got)
		}
	}
}

func TestLogsOfOneNameGetFilesOfTheirOwn(t *testing.T) {
	var logs []Test
	for _, name := range []string{"a/x.log", "b/x.log", "x.blf", "y.log.xz"} {
		logs = append(logs, Test{whole: &tape.Tape{Name: name}})
	}
	nameFiles(logs)
	for i, want := range [][2]string{{"x.1.log", ""}, {"x.2.log", ""}, {"x.3.log", "x.blf"}, {"y.log", "y.log.xz"}} {
		if got := [2]string{logs[i].file, logs[i].givenFile}; got != want {
			t.Errorf("%s: got %q, want %q", logs[i].whole.Name, got, want)
		}
	}
}

func TestLeakageIsInEveryFormat(t *testing.T) {
	result := run(t, Study{Learn: []*tape.Tape{driving}, Tests: []Test{{Tape: driving, NoForging: true}, forge(t, driving, attack.Attack{Kind: "flood"})}}, "default")
	if len(result.Cautions) != 1 || !result.Leakage {
		t.Errorf("two leaks give %q", result.Cautions)
	}
	for name, write := range Formats() {
		var text strings.Builder
		if err := write(&text, result); err != nil || !strings.Contains(text.String(), "drive was also learned from") || strings.Contains(text.String(), "hindsight") {
			t.Errorf("%s: %v\n%s", name, err, &text)
		}
	}
}

func TestSpilledPattern(t *testing.T) {
	for line, want := range map[string]bool{
		"a1.log a2.log":                   true,
		"d/lead-1.log d/lead-2.log x.log": true,
		"d/april.log d/may.log x.log":     true,
		"monday.log tuesday.log":          false,
		"learn.log clean1.log clean2.log": false,
		"a/drive.log b/drive.log":         false,
		"ambient.log attacked.log":        false,
	} {
		names := strings.Fields(line)
		var following []*tape.Tape
		for _, name := range names[1:] {
			log := &tape.Tape{Name: name}
			if name == "attacked.log" {
				log.AddAttacks(tape.Attack{})
			}
			following = append(following, log)
		}
		if got := SpilledPattern(names[0], following); (got != "") != want {
			t.Errorf("--learn %s: got %q", line, got)
		}
	}
}
