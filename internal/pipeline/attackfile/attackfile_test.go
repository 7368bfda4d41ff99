package attackfile

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// twoFrames is a log from 1 s to 9 s.
func twoFrames() *Log {
	var log Log
	log.Add(&can.Frame{Time: 1e9, Bus: "can0", Len: 1})
	log.Add(&can.Frame{Time: 9e9, Bus: "can0", Len: 1})
	return &log
}

func match(text string) ([]Attack, error) {
	f, err := parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return f.Match(twoFrames())
}

func wantError(t *testing.T, text, want string) {
	t.Helper()
	if _, err := match(text); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%.80s: got %v, want %q", text, err, want)
	}
}

// firstRelease is a file as the first release writes it, for a log that began at 101 s on another bus.
const firstRelease = `{"version":1,"attacks":[
  {"kind":"delta, faded","bus":"1","id":"0D4","signal":"Speed","start":102,"end":103.5,"frames":1,"size":0.25}
],"frames":2,"digest":1104745215,"first":101,"buses":["1"],"forged":[1]}
`

func TestFileOfTheFirstRelease(t *testing.T) {
	attacks, err := match(firstRelease)
	if err != nil {
		t.Fatal(err)
	}
	a := attacks[0]
	if !reflect.DeepEqual(a, Attack{Kind: "delta, faded", Bus: "can0", ID: new(can.ID(0x0D4)), Signal: "Speed", Start: 2e9, End: 3.5e9, Frames: 1, Size: 0.25}) {
		t.Errorf("got %+v", a)
	}
	log, path := twoFrames(), filepath.Join(t.TempDir(), "drive.log")
	log.first, log.buses, a.Bus, a.Start, a.End = 101e9, []string{"1"}, "1", 102e9, 103.5e9
	file, err := Create(path, log, []Attack{a}, []int{1})
	if err != nil || file.Commit() != nil {
		t.Fatal(err)
	}
	if text, _ := os.ReadFile(path + Suffix); string(text) != firstRelease {
		t.Errorf("wrote %s", text)
	}
}

var byAPerson = map[string]string{
	`{"attacks": [{"id": "100", "start": 2, "end": 3.5, "note": "door"}]}`: "",
	`{"attacks": [{"start": 20, "end": 30}]}`:                              "runs from 1.000 to 9.000",
	`{"attacks": [{"begin": 2, "end": 3}]}`:                                `attack 1 lacks its "start"`,
	`{"attacks": [{"start": 3, "end": 2}]}`:                                "ends before it starts",
	`{"attacks": [{"start": 3, "end": 9e9}]}`:                              "centuries away",
	`{"attacks": [{"id": 212, "start": 2, "end": 3}]}`:                     "id cannot be this number",
	`{"attacks": [{"bus": "can1", "start": 2, "end": 3}]}`:                 "has only can0",
	`[{"start": 2, "end": 3}]`:                                             "the whole file cannot be this array",
	`{"attacks": [], "frames": 3}`:                                         "describes a log of 3 frames",
	`{"attacks": [], "digest": 3}`:                                         "other payloads",
	`{"attacks": [], "forged": [2]}`:                                       "a forged frame that the log does not have",
	`{"attacks": 7, "version": 2}`:                                         "newer canwarden",
	`{"atacks": []}`:                                                       "no list",
	"{\n\"attacks\": [,]}":                                                 "line 2",
}

func TestFileByAPerson(t *testing.T) {
	for text, want := range byAPerson {
		wantError(t, text, want)
	}
}

func TestALongNameHasNoFile(t *testing.T) {
	if f, err := Read(filepath.Join(t.TempDir(), strings.Repeat("x", 250))); f != nil || err != nil {
		t.Errorf("got %v, %v", f, err)
	}
}

func TestLimits(t *testing.T) {
	list := func(key, member string, n int) string {
		return `{"attacks":[],"` + key + `":[` + strings.Repeat(member+",", n-1) + member + "]}"
	}
	const attack = `{"start":2,"end":3}`
	testenv.Capped(t, 400, func() {
		wantError(t, list("attacks", attack, MaxAttacks), "")
		wantError(t, list("attacks", attack, MaxAttacks+1), "more than 10,000")
		if testenv.Race {
			return
		}
		wantError(t, list("attacks", "{}", maxSize/4), "more than 10,000")
		wantError(t, list("forged", "1", maxForged+1), "more than 3,000,000")
		largest := list("forged", "1", maxForged)
		largest += strings.Repeat(" ", maxSize-len(largest))
		wantError(t, largest, "")
		wantError(t, largest+" ", "larger than the 32 MB")
		if _, err := Create(filepath.Join(t.TempDir(), "drive.log"), twoFrames(), nil, make([]int, maxForged+1)); err == nil {
			t.Error("a file was written that cannot be read")
		}
	})
}

func TestTimelineAgreesWithAskingEveryAttack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		attacks := make([]Attack, random.IntN(8))
		for k := range attacks {
			start := incident.Time(random.IntN(40))
			attacks[k] = Attack{ID: new(can.ID(random.IntN(2))), Start: start, End: start + incident.Time(random.IntN(15))}
		}
		Sort(attacks)
		timeline := NewTimeline(attacks)
		for now := range int64(60) {
			touches := slices.ContainsFunc(attacks, func(a Attack) bool { return a.Spans(now) || a.Spans(now+1) })
			author := -1
			for k, a := range attacks {
				if *a.ID == 1 && int64(a.Start) <= now && (a.Spans(now) || author < 0 || !attacks[author].Spans(now)) {
					author = k
				}
			}
			if timeline.Touches(now, now+1) != touches || timeline.Author(now, "can0", 1) != author {
				t.Fatalf("%+v at %d: want %t and attack %d", attacks, now, touches, author)
			}
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(firstRelease)
	for text := range byAPerson {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		attacks, _ := match(text)
		if slices.ContainsFunc(attacks, func(a Attack) bool { return a.End < a.Start || a.End < 1e9 || a.Start > 9e9 }) {
			t.Errorf("%+v is not within the log", attacks)
		}
	})
}

// withSenders is a file as the second release writes it.
const withSenders = `{"version":1,"attacks":[
  {"kind":"ecu-off","bus":"can0","id":"0D0","other_ids":["0D4","130"],"start":2,"end":3,"frames":5},
  {"kind":"smoke","bus":"can0","id":"0C0","decoy_ids":["410"],"start":5,"end":6,"frames":1}
],"frames":2,"digest":1104745215,"first":1,"buses":["can0"],"forged":[1]}
`

func TestAttacksOnSeveralMessages(t *testing.T) {
	attacks, err := match(withSenders)
	if err != nil {
		t.Fatal(err)
	}
	if !attacks[0].Aims("can0", 0x130) || attacks[0].Aims("can0", 0x0C0) || attacks[1].Aims("can0", 0x410) {
		t.Errorf("wrong targets in %+v", attacks)
	}
	if author := NewTimeline(attacks).Author(5.5e9, "can0", 0x410); author != 1 {
		t.Errorf("a decoy's frame belongs to attack %d", author)
	}
}
