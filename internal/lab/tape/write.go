package tape

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
)

// Save writes the log in a format that [canlog.Create] takes. An attacked log
// gets labels where the format has room for them, and a file of its attacks
// beside it, unless path is "-", a device or a pipe.
func (t *Tape) Save(ctx context.Context, path, format string) error {
	if format == "" && len(t.Attacks) > 0 && isCandump(path) {
		format = "candump-labelled"
	}
	log, err := canlog.Create(path, canlog.WriteOptions{Format: format})
	if err != nil {
		return err
	}
	defer log.Discard()
	var forged []int
	timeline := attackfile.NewTimeline(t.Attacks)
	for i, f := range t.All() {
		label, kind := canlog.Normal, ""
		if t.Forged(i) {
			label, forged = canlog.Attack, append(forged, i)
			if k := timeline.Author(f.Time, f.Bus, f.ID); k >= 0 {
				kind = t.Attacks[k].Kind
			}
		}
		if err := log.WriteLabelled(f, label, kind); err != nil {
			return err
		}
		if i%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if len(t.Attacks) == 0 || !attackfile.Possible(path) {
		return log.Close()
	}
	file, err := attackfile.Create(path, t.summary(), t.Attacks, forged)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := log.Close(); err != nil {
		return err
	}
	return file.Commit()
}

func isCandump(path string) bool {
	path = strings.ToLower(path)
	if slices.Contains([]string{".gz", ".zst", ".xz"}, filepath.Ext(path)) {
		path = strings.TrimSuffix(path, filepath.Ext(path))
	}
	return filepath.Ext(path) == ".log" || !attackfile.Possible(path)
}
