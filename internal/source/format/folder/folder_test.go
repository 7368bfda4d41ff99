package folder

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestExpand(t *testing.T) {
	root := t.TempDir()
	for _, name := range []string{"b.asc", "a/1.MF4", "car.dbc", "car.model", "x.json.gz", ".hidden/c.log", "README.txt", "x-inj-messages.log"} {
		path := filepath.Join(root, name)
		_ = os.MkdirAll(filepath.Dir(path), 0o755)
		if err := os.WriteFile(path, nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := Expand([]string{"-", root, "missing.log"})
	if want := []string{"-", filepath.Join(root, "a", "1.MF4"), filepath.Join(root, "b.asc"), "missing.log"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("%q, %v", got, err)
	}
	if _, err := Expand([]string{t.TempDir()}); err == nil {
		t.Error("an empty folder gave no error")
	}
}
