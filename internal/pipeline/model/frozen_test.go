package model_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
			if got := incidentsOf(t, path, filepath.Join(folder, "attacked.log.xz")); got != string(want) {
				t.Errorf("%s gives\n%swant\n%s", path, got, want)
			}
		}
	}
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
