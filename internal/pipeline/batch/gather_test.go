package batch

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/canlog"
)

// writeLog gives each frame the same gap, and ends with a line that is warned of.
func writeLog(t *testing.T, name string, frames int, gap float64) string {
	var text strings.Builder
	for i := range frames {
		fmt.Fprintf(&text, "(%f) can0 123#11\n", float64(i)*gap)
	}
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text.String()+"(9) can0 12\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestShortLogsDoNotOvertakeALongOne(t *testing.T) {
	paths := []string{writeLog(t, "long", 100_000, 0.01), "missing", writeLog(t, "short", 5, 0.01)}
	var heard []string
	hear := func(text string) { heard = append(heard, strings.Split(text, ":")[0]) }
	traffic, err := Gathering{Log: canlog.Options{Warn: hear}, Skip: func(err error) { hear(err.Error()) }}.Files(t.Context(), paths)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(heard, paths) {
		t.Errorf("heard of %q", heard)
	}
	if drives := traffic.Set.Drives; len(drives) != 2 || len(drives[0].Order) != 100_000 || drives[1].Source != paths[2] {
		t.Errorf("%d drives, the first of %s", len(drives), drives[0].Source)
	}
	if _, err := (Gathering{}).Files(t.Context(), paths); err == nil || !strings.HasPrefix(err.Error(), "missing: ") {
		t.Errorf("without Skip: %v", err)
	}
}

func TestLimitsHoldForAllLogsTogether(t *testing.T) {
	halting, overlong := writeLog(t, "halting", 1000, 60), writeLog(t, "overlong", 2001, 60)
	skipped := 0
	g := Gathering{Skip: func(error) { skipped++ }}
	if _, err := g.Files(t.Context(), []string{halting, overlong, halting}); err != nil || skipped != 1 {
		t.Errorf("at the limit, beside a log that is past it alone: %v, and %d skipped", err, skipped)
	}
	if _, err := g.Files(t.Context(), []string{halting, halting, halting}); err == nil || !strings.Contains(err.Error(), "more than 2,000 drives") {
		t.Errorf("past the limit: %v", err)
	}
}
