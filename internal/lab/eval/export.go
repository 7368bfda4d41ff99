package eval

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/scorefile"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/source/format/packing"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// Exported logs are candump's, in these folders.
const (
	learnFolder = "learn"
	testFolder  = "test"
	logSuffix   = ".log"
)

// nameFiles gives each log the name under which it is exported and scored: its
// own, with a number where two would be alike.
func nameFiles(logs []Test) {
	wanted, given := map[string]int{}, map[string]map[*tape.Tape]bool{}
	for i := range logs {
		log := &logs[i]
		log.givenFile = filepath.Base(log.whole.Name)
		unpacked, _ := packing.CutSuffix(log.givenFile)
		log.file = strings.TrimSuffix(unpacked, filepath.Ext(unpacked)) + log.part + logSuffix
		wanted[strings.ToLower(log.file)]++
		if given[log.givenFile] == nil {
			given[log.givenFile] = map[*tape.Tape]bool{}
		}
		given[log.givenFile][log.whole] = true
	}
	for i := range logs {
		log := &logs[i]
		if wanted[strings.ToLower(log.file)] > 1 {
			log.file = fmt.Sprintf("%s.%d%s", strings.TrimSuffix(log.file, logSuffix), i+1, logSuffix)
		}
		if len(given[log.givenFile]) > 1 {
			log.givenFile = ""
		}
	}
}

// copyFile names a forged copy. The name has a digest of the attacks, so that
// scores of another suite are missed rather than misread.
func copyFile(original string, number int, log *tape.Tape) string {
	digest := crc32.NewIEEE()
	fmt.Fprintln(digest, log.Len())
	for _, a := range log.Attacks {
		fmt.Fprintln(digest, a.Kind, a.ID, a.Others, a.Signal, int64(a.Start), int64(a.End), a.Frames)
	}
	return fmt.Sprintf("%s.forged-%03d-%08x%s", strings.TrimSuffix(original, logSuffix), number, digest.Sum32(), logSuffix)
}

// checkEmpty keeps an export from replacing files, and from mixing with an earlier one.
func checkEmpty(folder string) error {
	entries, err := os.ReadDir(folder)
	switch {
	case folder == "" || errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return textfile.CannotRead(folder, err)
	case len(entries) > 0:
		return fmt.Errorf("%s is not empty; export to a new folder", folder)
	}
	return nil
}

// exportGiven writes the learning logs, less what learning leaves out, and the tests.
func (e *evaluation) exportGiven(ctx context.Context) error {
	if e.ExportLogs == "" {
		return nil
	}
	nameFiles(e.learning)
	for _, log := range e.learning {
		log.Tape = log.cleanPart()
		if err := e.exportLog(ctx, learnFolder, &log); err != nil {
			return err
		}
	}
	for i := range e.Tests {
		if err := e.exportLog(ctx, testFolder, &e.Tests[i]); err != nil {
			return err
		}
	}
	return nil
}

// cleanPart returns the log without its attacks and what follows those.
func (t *Test) cleanPart() *tape.Tape {
	if len(t.Attacks) == 0 {
		return t.Tape
	}
	clean := t.cleanTime()
	return tape.Of(t.Name, func(yield func(*can.Frame) bool) {
		for _, f := range t.All() {
			if clean(f.Time) && !yield(f) {
				return
			}
		}
	})
}

func (e *evaluation) exportLog(ctx context.Context, subfolder string, log *Test) error {
	if e.ExportLogs == "" {
		return nil
	}
	folder := filepath.Join(e.ExportLogs, subfolder)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	return log.Save(ctx, filepath.Join(folder, log.file), "candump-labelled")
}

func (e *evaluation) exportScores(detector string, test *Test, scores []float32) error {
	if e.ExportScores == "" {
		return nil
	}
	folder := filepath.Join(e.ExportScores, detector)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	return scorefile.Write(filepath.Join(folder, test.file+scorefile.Suffix), scores)
}
