// Package testenv finds what some tests need and a fresh machine lacks. A test
// skips without it, except under .ci/run, where it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Data returns a path inside the real data: the folder CANWARDEN_DATA, by
// default "shared" beside the checkout.
func Data(t testing.TB, elements ...string) string {
	t.Helper()
	folder := os.Getenv("CANWARDEN_DATA")
	if folder == "" {
		folder = filepath.Join(Root(t), "..", "shared")
	}
	path := filepath.Join(append([]string{folder}, elements...)...)
	if _, err := os.Stat(path); err != nil {
		missing(t, "the real data (set CANWARDEN_DATA): "+path)
	}
	return path
}

// Root returns the top of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the checkout")
	return ""
}

// Program returns the path of a system program.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		missing(t, "the program "+name)
	}
	return path
}

// Python returns an interpreter that can import module. Debian's packages
// belong to the system's interpreter, which need not be the first on the path.
func Python(t testing.TB, module string) string {
	t.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(t.Context(), python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	missing(t, "the Python module "+module)
	return ""
}

// missing ends a test that lacks something.
func missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CANWARDEN_NO_SKIP") != "" {
		t.Fatal("needs " + what)
	}
	t.Skip("needs " + what)
}
