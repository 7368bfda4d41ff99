package model_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// TestFrozenModels opens a model of every format, and runs it on the log beside it.
// testdata/README.md tells how the samples were made.
func TestFrozenModels(t *testing.T) {
	for format := 1; format <= model.Format; format++ {
		folder := fmt.Sprintf("testdata/format-%d", format)
		paths, _ := filepath.Glob(filepath.Join(folder, "*.model"))
		if len(paths) == 0 {
			t.Errorf("%s has no frozen model", folder)
		}
		for _, path := range paths {
			want, err := os.ReadFile(strings.TrimSuffix(path, ".model") + ".incidents")
			if err != nil {
				t.Fatal(err)
			}
			if got := incidentsOf(t, path, filepath.Join(folder, "attacked.log.xz")); lasting(got) != lasting(string(want)) {
				t.Errorf("%s gives\n%swant\n%s", path, got, want)
			}
		}
	}
}

func TestFrozenHistoryIsWidened(t *testing.T) {
	old, err := model.Load("testdata/format-1/default-version-2.model")
	if err != nil {
		t.Fatal(err)
	}
	warn := func(text string) { t.Error(text) }
	wider := rig.Learn(t, model.Options{From: old, Trust: true, Warn: warn}, sim.Drive(2, 10*time.Second))
	if old.HistorySize() == 0 || wider.HistorySize() <= old.HistorySize() {
		t.Errorf("a history of %d bytes became one of %d", old.HistorySize(), wider.HistorySize())
	}
}

// attacks has the start and end of each attack in the samples' log, in tenths of a second.
var attacks = [][2]int64{{17000000040, 17000000050}, {17000000090, 17000000120}, {17000000150, 17000000170}}

// lasting returns what every later release must repeat of a model's incidents. A paper's method
// is fixed, to the moment. The default set may be tuned, as long as it speaks during the same attack.
func lasting(incidents string) string {
	var lines strings.Builder
	for line := range strings.Lines(incidents) {
		words := strings.Fields(line)
		if len(words) == 5 && isDefault(words[3]) {
			raised, _ := strconv.ParseInt(words[4], 10, 64)
			if at := slices.IndexFunc(attacks, func(a [2]int64) bool { return a[0] <= raised && raised <= a[1] }); at >= 0 {
				words[4] = fmt.Sprint("during attack ", at)
			}
		}
		fmt.Fprintln(&lines, words)
	}
	return lines.String()
}

func isDefault(detector string) bool {
	method, err := registry.Find(detector)
	return err == nil && method.Default
}

func incidentsOf(t *testing.T, path, log string) string {
	m, err := model.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	var lines strings.Builder
	for _, member := range m.Members {
		fmt.Fprintln(&lines, member.Method.Name, "covers", len(member.Model.Coverage()) > 0)
	}
	detection := batch.Detection{Model: m, Engine: engine.Options{Emit: func(in incident.Incident) {
		if in.State == incident.Closed {
			fmt.Fprintln(&lines, in.Severity, in.Kind, in.IDs[:min(1, len(in.IDs))], in.Evidence[0].Detector, in.Raised/1e8)
		}
	}}}
	if _, err := detection.File(t.Context(), log); err != nil {
		t.Fatal(err)
	}
	return lines.String()
}
