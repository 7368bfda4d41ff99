package backup

import (
	"archive/zip"
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// withManifest returns the path of an archive that holds a manifest, and the stream of models.
func withManifest(t *testing.T, text string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, content := range map[string]string{manifestFile: text, "CANWARDEN_MODELS": "a snapshot"} {
		w, err := archive.Create(name)
		if err == nil {
			_, err = w.Write([]byte(content))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "hub.zip")
	if archive.Close() != nil || os.WriteFile(path, file.Bytes(), 0o600) != nil {
		t.Fatal("cannot write", path)
	}
	return path
}

func TestBadManifestsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{"format":2}`:                                 "newer release",
		`{"format":1,"streams":{"OTHER":{}}}`:          "unknown stream",
		`{"format":1,"streams":{"CANWARDEN_LOGS":{}}}`: "CANWARDEN_LOGS",
		`[`: "no JSON",
	} {
		path := withManifest(t, text)
		if _, err := Open(path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzManifest(f *testing.F) {
	f.Add(`{"format":1,"taken":"2026-06-01T12:00:00Z","streams":{"CANWARDEN_MODELS":{"config":{},"state":{}}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		b, err := Open(withManifest(t, text))
		if err != nil {
			return
		}
		defer b.Close()
		for stream := range b.manifest.Streams {
			if stream != "CANWARDEN_MODELS" {
				t.Errorf("the stream %q passes, which the archive lacks", stream)
			}
		}
	})
}
