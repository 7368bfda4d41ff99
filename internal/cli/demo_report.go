package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/support/words"
)

// beginReport finds the report a place that outlasts the demo, and keeps clear of the user's folder.
func (c *demoCommand) beginReport() error {
	switch {
	case c.live.wanted && c.report.wanted():
		return errors.New("--live shows a dashboard in the place of a report; give one or the other")
	case c.live.wanted:
		return nil
	case c.report.wanted():
	case c.keep != "":
		c.report.path = c.path("demo-report.html")
	default:
		c.report.path = filepath.Join(os.TempDir(), "canwarden-demo-"+strings.ToLower(rand.Text()[:6])+".html")
	}
	return c.report.begin(c.term, demo.ModelFile, []string{c.path(demo.AttackedLog)})
}

func (c *demoCommand) endReport() error {
	err := c.report.commit(c.report.content.Write)
	if err == nil {
		fmt.Fprintf(c.term.out, "To see each attack, open %s in a browser.\n", words.Plain(c.report.path))
	}
	return err
}
