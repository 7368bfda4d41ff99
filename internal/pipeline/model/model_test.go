package model_test

import (
	"archive/zip"
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

func saved(t testing.TB, opts model.Options) []byte {
	var file bytes.Buffer
	if err := rig.Learn(t, opts, sim.Drive(1, 80*s)).Write(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// repacked returns a model file with each entry passed through change.
func repacked(t testing.TB, file []byte, change func(name string, data []byte) []byte) []byte {
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	writer := zip.NewWriter(&out)
	for _, entry := range archive.File {
		reader, _ := entry.Open()
		data, _ := io.ReadAll(reader)
		if data = change(entry.Name, data); data != nil {
			to, _ := writer.CreateHeader(&zip.FileHeader{Name: entry.Name})
			_, _ = to.Write(data)
		}
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestBadFilesAreRefused(t *testing.T) {
	file := saved(t, model.Options{})
	replace := func(entry, old, text string) []byte {
		return repacked(t, file, func(name string, data []byte) []byte {
			if name != entry {
				return data
			}
			if old == "" {
				return nil
			}
			return bytes.Replace(data, []byte(old), []byte(text), 1)
		})
	}
	flipped := bytes.Clone(file)
	flipped[len(flipped)/2] ^= 0x10
	for name, c := range map[string]struct {
		data []byte
		want string
	}{
		"a log":                  {[]byte("(1.0) can0 123#00\n"), "this is not a model"},
		"another zip":            {replace("manifest.json", "", ""), "this is not a model"},
		"cut short":              {file[:len(file)/2], "damaged"},
		"a flipped bit":          {flipped, "damaged"},
		"a missing member":       {replace("detectors/timing", "", ""), "damaged (detectors/timing is missing)"},
		"a signal out of range":  {replace("catalog.json", `"start":`, `"start":9`+"99"), "damaged"},
		"a newer format":         {replace("manifest.json", `"format": 1`, `"format": 2`), "newer release (format 2"},
		"a newer member":         {replace("manifest.json", `"version": `, `"version": 99`), "newer release (version 99"},
		"a detector of tomorrow": {replace("manifest.json", `"timing"`, `"voltage"`), `newer release (it has a detector "voltage"`},
	} {
		if _, err := model.Parse("car.model", c.data); err == nil || !strings.HasPrefix(err.Error(), "car.model: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: error %v, want %q", name, err, c.want)
		}
	}
}

// FuzzParse changes one entry at a time, since a change to the zip itself only breaks a checksum.
func FuzzParse(f *testing.F) {
	file := saved(f, model.Options{IDs: []can.ID{0x0D4, 0x1A0, 0x3E0}})
	repacked(f, file, func(name string, data []byte) []byte {
		f.Add(name, data)
		return data
	})
	frames := rig.Traffic(sim.Drive(2, 4*s)).Lie("VehicleSpeed", 3*s, 4*s, func(raw, _ float64) float64 { return raw + 5000 })
	f.Fuzz(func(t *testing.T, entry string, content []byte) {
		m, err := model.Parse("model", repacked(t, file, func(name string, data []byte) []byte {
			if name == entry {
				return content
			}
			return data
		}))
		if err != nil {
			return
		}
		for _, member := range m.Members {
			member.Model.Coverage()
		}
		rig.Run(t, m, engine.Options{Live: true}, frames)
	})
}

func TestOptionsAreChecked(t *testing.T) {
	for want, opts := range map[string]model.Options{
		`no detector "magic"`:       {Detectors: []string{"magic"}},
		"detector.parameter=value":  {Settings: []string{"alpha"}},
		"is not being learned":      {Settings: []string{"binning.alpha=3"}},
		`no parameter "beta"`:       {Detectors: []string{"binning"}, Settings: []string{"binning.beta=3"}},
		"binning.alpha must be a n": {Detectors: []string{"binning"}, Settings: []string{"binning.alpha=much"}},
	} {
		if err := opts.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q", err, want)
		}
	}
}

func TestLearningWarnsOfWhatLooksWrong(t *testing.T) {
	clean := rig.Traffic(sim.Drive(1, 30*s))
	other := clean.Edit(0, time.Hour, func(f *can.Frame) bool { f.ID++; return true })
	for want, drive := range map[string]rig.Traffic{
		"": clean,
		"to +00:13.9 looks like an attack: 0D4 comes up to 10": clean.Echo(0x0D4, 10*s, 14*s, ms, nil),
		"looks like an attack: 000 comes up to 1,000":          clean.Send(5*s, ms, 2000, func(int) (can.ID, []byte) { return 0, nil }),
		"looks like an attack: 99 IDs come and never settle":   clean.Send(5*s, ms, 99, func(i int) (can.ID, []byte) { return can.ID(0x700 + i), nil }),
	} {
		var warnings string
		rig.Learn(t, model.Options{Detectors: []string{"timing"}, Warn: func(text string) { warnings += text }}, drive)
		if !strings.Contains(strings.Replace(warnings, "+00:14.0", "+00:13.9", 1), want) || want == "" && warnings != "" {
			t.Errorf("warnings %q, want %q", warnings, want)
		}
	}
	from := rig.Learn(t, model.Options{Detectors: []string{"timing"}}, clean)
	if _, err := model.Learn(t.Context(), rig.Record(t, other), model.Options{From: from}); err == nil || !strings.Contains(err.Error(), "not the vehicle") {
		t.Errorf("widening with another vehicle: error %v", err)
	}
}
