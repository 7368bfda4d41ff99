package signaltable_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
	"github.com/canwarden/canwarden/internal/vehicle/signaltable"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func discovered(t *testing.T, frames []can.Frame) *catalog.Catalog {
	b := trainset.NewBuilder()
	b.Begin("sim")
	for i := range frames {
		if err := b.Add(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	cat, _, err := catalog.Build(t.Context(), b.Set(), catalog.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return cat
}

func TestTextAndJSON(t *testing.T) {
	cat := discovered(t, sim.Drive(1, 75*time.Second))
	var text, data bytes.Buffer
	if signaltable.WriteText(&text, cat) != nil || signaltable.WriteJSON(&data, cat) != nil {
		t.Fatal("cannot write")
	}
	for _, want := range []string{"\n0D0: ", "bits 16-31      physical", "CRC-8/1D of bytes 0-7", "0 to 14", ", signed", "when bits 0-1 = 2"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &text)
		}
	}
	var got struct {
		Messages []struct{ Signals []struct{ Kind string } }
	}
	if err := json.Unmarshal(data.Bytes(), &got); err != nil || len(got.Messages) != len(cat.Messages) || got.Messages[0].Signals[0].Kind != "physical" {
		t.Errorf("%v in %.200s", err, &data)
	}
}

const canmatrixScript = `
import sys, canmatrix, canmatrix.formats
db = canmatrix.formats.loadp_flat(sys.argv[1])
for line in sys.stdin:
    number, data = line.split()
    frame = db.frame_by_id(canmatrix.ArbitrationId(int(number)))
    print(*sorted(f"{name}={value.raw_value}" for name, value in frame.decode(bytes.fromhex(data)).items()))
`

func TestCanmatrixDecodesTheDBCAsWeDo(t *testing.T) {
	python := testenv.Python(t, "canmatrix")
	frames, path := sim.Drive(1, 75*time.Second), filepath.Join(t.TempDir(), "car.dbc")
	if _, err := signaltable.SaveDBC(path, discovered(t, frames)); err != nil {
		t.Fatal(err)
	}
	db, err := dbc.Load(path, func(warning string) { t.Error(warning) })
	if err != nil {
		t.Fatal(err)
	}
	frames = frames[20000:21000]
	var input strings.Builder
	for _, f := range frames {
		fmt.Fprintf(&input, "%d %x\n", f.ID.Number(), f.Payload())
	}
	peer := exec.CommandContext(t.Context(), python, "-c", canmatrixScript, path)
	peer.Stdin = strings.NewReader(input.String())
	output, err := peer.Output()
	lines := strings.Split(string(output), "\n")
	if err != nil || len(lines) != len(frames)+1 {
		t.Fatalf("canmatrix gives %d lines: %v", len(lines), err)
	}
	for i, f := range frames {
		present := 0
		for _, s := range db.Lookup(f.ID).Signals {
			if !s.In(f.Payload()) {
				continue
			}
			present++
			if want := fmt.Sprintf("%s=%d ", s.Name, s.Int(f.Payload())); !strings.Contains(lines[i]+" ", want) {
				t.Fatalf("%v: canmatrix gives %q, without %q", f.ID, lines[i], want)
			}
		}
		if present != len(strings.Fields(lines[i])) {
			t.Fatalf("%v: canmatrix gives %q, want %d signals", f.ID, lines[i], present)
		}
	}
}

func TestBusesThatShareAnIDGetAFileEach(t *testing.T) {
	cat := discovered(t, []can.Frame{{Bus: "body", ID: 1, Len: 2}, {Bus: "drive", ID: 1, Len: 5}})
	paths, err := signaltable.SaveDBC(filepath.Join(t.TempDir(), "car.dbc"), cat)
	if err != nil || len(paths) != 2 || filepath.Base(paths[1]) != "car-2.dbc" {
		t.Fatalf("wrote %q: %v", paths, err)
	}
	if db, err := dbc.Load(paths[1], nil); err != nil || db.Lookup(1).Length != 5 {
		t.Errorf("the second file is not the second bus's: %v", err)
	}
}
