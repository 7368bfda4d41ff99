//go:build !nofleet && !nohub

package doctest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"

	"github.com/canwarden/canwarden/internal/support/testenv"
)

// namesFile matches a block whose first line gives its name as a file.
var namesFile = regexp.MustCompile(`\A# ([\w-]+\.(?:toml|py))\n`)

// listings returns the blocks of a page that the reader is to save, by name.
func listings(p *page) map[string]string {
	files := map[string]string{}
	for _, block := range p.blocks {
		if match := namesFile.FindStringSubmatch(block.text); match != nil {
			files[match[1]] = block.text
		}
	}
	return files
}

func (s *session) save(files map[string]string) {
	s.listings = files
	for name, text := range files {
		if filepath.Ext(name) == ".py" {
			s.python = testenv.Program(s.t, "python3")
		}
		path := filepath.Join(s.folder, name)
		_ = os.Remove(path) // it may be a link to the stock
		check(s.t, os.WriteFile(path, []byte(text), 0o644))
	}
}

// runPython runs a script that the page lists.
func (s *session) runPython(ctx context.Context, args []string) error {
	command := exec.CommandContext(ctx, s.python, args...)
	command.Dir = s.folder
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", args[0], err, excerpt(string(output)))
	}
	return nil
}
