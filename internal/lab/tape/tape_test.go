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
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/support/testenv"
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
	// Not every format has room for these.
	_ = t.Append(&can.Frame{Time: t.End() + 1e6, Bus: "can1", ID: 0x100, Len: 2, Flags: can.Remote}, false)
	_ = t.Append(&can.Frame{Time: t.End() + 1e6, Bus: "can1", ID: 0x088, Len: 8, Flags: can.Error}, false)
	_ = t.Append(&can.Frame{Time: t.End() + 1e6, Bus: "can0", ID: can.ExtendedID(1), Len: 12, Flags: can.FD, Data: [64]byte{11: 1}}, false)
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
			!got.Forged(20) || got.Forged(21) {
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

func TestLimits(t *testing.T) {
	lines := func(n int, line func(i int) string) string {
		var text strings.Builder
		for i := range n {
			text.WriteString(line(i))
		}
		return text.String()
	}
	attack := func(i int) string { return fmt.Sprintf("(%d.0) can0 100#00 1\n", 3*i) }
	testenv.Capped(t, 100, func() {
		path := filepath.Join(t.TempDir(), "drive.log")
		for text, want := range map[string]string{
			lines(attackfile.MaxAttacks, attack):   "",
			lines(attackfile.MaxAttacks+1, attack): "more than 10,000 attacks",
		} {
			write(t, path, text)
			if _, err := Load(t.Context(), path, canlog.Options{}); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%d bytes: got %v, want %q", len(text), err, want)
			}
		}
		write(t, path, lines(5, attack))
		loader := Loader{most: 10}
		for i, fits := range []bool{true, true, false} {
			if _, err := loader.Load(t.Context(), path, canlog.Options{}); (err == nil) != fits || loader.Full() == fits {
				t.Errorf("log %d of five frames on a loader for ten: %v", i+1, err)
			}
		}
	})
}

func TestMostBuses(t *testing.T) {
	var log Tape
	for i := range attackfile.MaxBuses + 1 {
		if err := log.Append(&can.Frame{Bus: fmt.Sprint(i)}, false); (err == nil) != (i < attackfile.MaxBuses) {
			t.Fatalf("bus %d: %v", i, err)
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
