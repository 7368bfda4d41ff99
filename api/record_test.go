//go:build !nofleet && !nohub

package api

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "record what is new")

// compare holds the lines that are true now against those of a file.
func compare(t *testing.T, file string, now []string) {
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	if broken := without(recorded, now); len(broken) > 0 {
		t.Errorf("this breaks what %s promises:\n%s", file, strings.Join(broken, "\n"))
	}
	switch added := without(now, recorded); {
	case len(added) == 0:
	case !*update:
		t.Errorf("%s lacks these; if they are meant to last, run go test ./api -update\n%s", file, strings.Join(added, "\n"))
	default:
		all := slices.Compact(slices.Sorted(slices.Values(append(recorded, added...))))
		if err := os.WriteFile(file, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}
