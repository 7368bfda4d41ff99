package tape

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func attacked() *Tape {
	t := &Tape{}
	for i := range 50 {
		_ = t.Append(&can.Frame{Time: 1_700_000_000e9 + int64(i)*10e6, Bus: "can0", ID: 0x100, Len: 1, Data: [64]byte{byte(i)}}, i == 20)
	}
	t.AddAttacks(
		Attack{Kind: "suppress", Bus: "can0", ID: new(can.ID(0x200)), Start: 1_700_000_000_300e6, End: 1_700_000_000_400e6, Frames: 11},
		Attack{Kind: "single", Bus: "can0", ID: new(can.ID(0x100)), Start: 1_700_000_000_200e6, End: 1_700_000_000_200e6, Frames: 1},
	)
	return t
}

func TestTruthSurvivesEveryFormat(t *testing.T) {
	for _, format := range canlog.WritableFormats() {
		path, want := filepath.Join(t.TempDir(), "attacked"), attacked()
		if err := want.Save(t.Context(), path, format); err != nil {
			t.Fatal(err)
		}
		got, err := Load(t.Context(), path, canlog.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if len(got.Attacks) != 2 || got.Attacks[1].Kind != "suppress" || int64(got.Attacks[1].Start) != got.Time(30) ||
			!got.Forged(20) || got.Forged(21) || got.AttackOf(20) != 0 {
			t.Errorf("%s: got %+v", format, got.Attacks)
		}
	}
}

func TestAttacksFromLabelsAlone(t *testing.T) {
	var text strings.Builder
	for i := range 1000 {
		id, label := 0x100, 0
		if i >= 100 && i < 200 && i%10 == 0 {
			label = 1
		} else if i >= 600 && i < 650 {
			id, label = i, 1
		}
		fmt.Fprintf(&text, "(%d.%02d0000) can0 %03X#00 %d\n", i/100, i%100, id, label)
	}
	path := filepath.Join(t.TempDir(), "labelled.log")
	write(t, path, text.String())
	got, err := Load(t.Context(), path, canlog.Options{})
	want := []Attack{
		{Kind: "labelled", Bus: "can0", ID: new(can.ID(0x100)), Start: 1e9, End: 1.9e9, Frames: 10},
		{Kind: "labelled", Bus: "can0", Start: 6e9, End: 6.49e9, Frames: 50},
	}
	if err != nil || !reflect.DeepEqual(got.Attacks, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTruthFileByAPerson(t *testing.T) {
	path := filepath.Join(t.TempDir(), "drive.log")
	write(t, path, "(1.0) can0 100#00\n(9.0) can0 100#00\n")
	for text, want := range map[string]string{
		`{"attacks": [{"id": "100", "start": 2, "end": 3.5}]}`: "",
		`{"attacks": [{"start": 20, "end": 30}]}`:              "attack 1 is not within the log",
		`{"attacks": [], "frames": 3}`:                         "describes a log of 3 frames",
		`{"attacks": [], "digest": 3}`:                         "other payloads",
		`{"attacks": [], "forged": [2]}`:                       "a forged frame that the log does not have",
		`{"attacks": [], "version": 2}`:                        "newer canwarden",
		`{"atacks": []}`:                                       "no list",
		"{\n\"attacks\": [,]}":                                 "line 2",
	} {
		write(t, path+TruthSuffix, text)
		got, err := Load(t.Context(), path, canlog.Options{})
		if want == "" && (err != nil || got.Attacks[0].End != 3.5e9) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestCut(t *testing.T) {
	whole := attacked()
	part := whole.Cut(whole.Time(25), whole.Time(40))
	if !slices.Equal(part.Frames(), whole.Frames()[25:40]) || part.End() != whole.Time(39) || len(part.Attacks) != 1 {
		t.Errorf("got %d frames and %+v", part.Len(), part.Attacks)
	}
}

func FuzzTruthFile(f *testing.F) {
	f.Add(`{"attacks":[{"id":"100","bus":"1","start":0.1,"end":0.2}],"first":0,"buses":["1"],"forged":[3],"frames":50}`)
	f.Fuzz(func(t *testing.T, text string) {
		log := attacked()
		if log.applyTruth([]byte(text)) == nil && slices.ContainsFunc(log.Attacks, func(a Attack) bool { return a.End < a.Start }) {
			t.Error("an attack ends before it starts")
		}
	})
}
