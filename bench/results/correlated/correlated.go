// Package correlated repeats the experiments of the two papers that watch how
// signals correlate, and writes each as a section of Markdown.
package correlated

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/canwarden/canwarden/internal/job"
	"github.com/canwarden/canwarden/internal/recording"
)

// record reads the captures of one vehicle that match the patterns.
func record(ctx context.Context, folder string, patterns ...string) (*recording.Set, error) {
	recorder := job.Recorder{Builder: recording.NewBuilder()}
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(filepath.Join(folder, pattern))
		if len(paths) == 0 {
			return nil, fmt.Errorf("%s has no %s", folder, pattern)
		}
		for _, path := range paths {
			if err := recorder.Add(ctx, path); err != nil {
				return nil, err
			}
		}
	}
	return recorder.Builder.Set(), nil
}

// share counts how often something was so.
type share struct{ hits, trials int }

func (s *share) count(hit bool) {
	if s.trials++; hit {
		s.hits++
	}
}

func (s share) rate() float64 { return float64(s.hits) / float64(s.trials) }

func (s share) String() string {
	if s.trials == 0 {
		return "none tried"
	}
	return fmt.Sprintf("%.0f%%", 100*s.rate())
}

func heading(w io.Writer, cells ...string) {
	fmt.Fprintln(w)
	row(w, cells...)
	fmt.Fprintln(w, strings.Repeat("|---", len(cells))+"|")
}

func row(w io.Writer, cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }
