package eval

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/scorefile"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// Outside is a detector that ran elsewhere, and left a file of scores for each test log.
type Outside struct{ Name, Folder string }

// runOutside adds an outside detector's row to the result.
func (e *evaluation) runOutside(ctx context.Context, outside Outside) error {
	// A model without detectors matches the log's buses to the vehicle's, as it does for ours.
	empty := &model.Model{Catalog: e.catalog}
	return e.runTrial(ctx, Detector{Name: outside.Name, Outside: true, Applicable: true}, func(test *Test) (*Replay, error) {
		scores, err := outside.read(test)
		if err != nil {
			return nil, err
		}
		replay, err := play(ctx, empty, test.Tape, nil, false)
		if err == nil {
			replay.adopt(test, scores)
		}
		return replay, err
	})
}

// adopt takes scores as if a detector had given each when it saw the frame.
func (r *Replay) adopt(test *Test, scores []float32) {
	r.Scores = scores
	for i, value := range scores {
		if value != metric.Unscored {
			r.scored = true
			r.Marks = append(r.Marks, Mark{test.Time(i), r.subjectOf(test.Tape, i), value})
		}
	}
}

func (o Outside) read(test *Test) ([]float32, error) {
	path, ofWhole, err := o.find(test)
	if err != nil {
		return nil, err
	}
	if !ofWhole {
		return scorefile.Read(path, test.Len())
	}
	scores, err := scorefile.Read(path, test.whole.Len())
	if err != nil {
		return nil, err
	}
	return scores[test.first:][:test.Len()], nil
}

// find returns a test's file of scores: that of the exported log, or else that
// of the whole log as it was given, whose frames are numbered from its own start.
func (o Outside) find(test *Test) (path string, ofWhole bool, err error) {
	names := slices.DeleteFunc([]string{test.file, test.givenFile}, func(name string) bool { return name == "" })
	for _, name := range names {
		path = filepath.Join(o.Folder, name+scorefile.Suffix)
		if _, err := os.Stat(path); err == nil {
			return path, name != test.file, nil
		}
	}
	if test.whole == nil {
		return "", false, fmt.Errorf("%s has no scores for a forged copy of %s: there is no %s; score the logs that --export writes with the same logs and flags, or forge nothing with --forge 0",
			o.Name, test.Name, path)
	}
	return "", false, fmt.Errorf("%s has no scores for %s: there is no %s", o.Name, test.Name, path)
}

// findAllScores fails before any detector runs if a file of scores is missing.
func (e *evaluation) findAllScores() error {
	tests := slices.Clone(e.Tests)
	for _, c := range e.copies {
		tests = append(tests, Test{Tape: e.Tests[c.Host].Tape, file: c.file})
	}
	for _, outside := range e.Outside {
		for i := range tests {
			if _, _, err := outside.find(&tests[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// ParseOutside reads NAME=FOLDER.
func ParseOutside(text string) (Outside, error) {
	name, folder, _ := strings.Cut(text, "=")
	if name == "" || folder == "" {
		return Outside{}, fmt.Errorf("write %.60q as NAME=DIR: what to call the detector, and the folder of its scores", text)
	}
	return Outside{name, folder}, nil
}
