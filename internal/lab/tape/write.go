package tape

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/canlog"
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
	for i, f := range t.All() {
		label, kind := canlog.Normal, ""
		if t.Forged(i) {
			label, kind = canlog.Attack, t.kindAt(i)
		}
		if err := log.WriteLabelled(f, label, kind); err != nil {
			return err
		}
		if i%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if len(t.Attacks) == 0 || !HasTruthFile(path) {
		return log.Close()
	}
	truth, err := t.writeTruth(path)
	if err != nil {
		return err
	}
	defer truth.Discard()
	if err := log.Close(); err != nil {
		return err
	}
	return truth.Commit()
}

// HasTruthFile reports whether a log at path can have a file beside it.
func HasTruthFile(path string) bool {
	info, err := os.Stat(path)
	return path != "-" && !strings.HasPrefix(path, "/dev/") && (err != nil || info.Mode().IsRegular())
}

func isCandump(path string) bool {
	path = strings.ToLower(path)
	if slices.Contains([]string{".gz", ".zst", ".xz"}, filepath.Ext(path)) {
		path = strings.TrimSuffix(path, filepath.Ext(path))
	}
	return filepath.Ext(path) == ".log" || !HasTruthFile(path)
}

// kindAt names the attack of a forged frame.
func (t *Tape) kindAt(i int) string {
	if a := t.AttackOf(i); a >= 0 {
		return t.Attacks[a].Kind
	}
	return ""
}
