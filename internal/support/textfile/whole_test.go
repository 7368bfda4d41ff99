package textfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

func TestSettingsAreReadUpToTheirLimit(t *testing.T) {
	testenv.Capped(t, 120, func() {
		path := filepath.Join(t.TempDir(), "settings")
		if _, err := textfile.ReadSettings(path); err == nil || !strings.HasPrefix(err.Error(), path+": cannot read it") {
			t.Errorf("a missing file gave %v", err)
		}
		for _, size := range []int64{1 << 20, 1<<20 + 1, 200 << 20} {
			if err := os.WriteFile(path, nil, 0o600); err != nil || os.Truncate(path, size) != nil {
				t.Fatal("cannot make the file", err)
			}
			text, err := textfile.ReadSettings(path)
			if fits := size <= 1<<20; fits != (int64(len(text)) == size) || fits != (err == nil) {
				t.Errorf("%d bytes gave %d, %v", size, len(text), err)
			}
		}
	})
}
