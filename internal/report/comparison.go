package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/report/page"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Comparison is the report of an evaluation.
type Comparison struct{ *eval.Result }

// Write writes the report.
func (c Comparison) Write(out io.Writer) error {
	detectors := slices.DeleteFunc(slices.Clone(c.Detectors), func(d eval.Detector) bool { return !d.Applicable })
	var lines []string
	for i := range detectors {
		d := &detectors[i]
		d.Own.Outcomes, d.Matched.Outcomes = nil, nil // one for each of perhaps thousands of attacks
		lines = append(lines, fmt.Sprintf("%s caught %s of %s, with %s", d.Name,
			words.Int(d.Own.Detected.Count), words.Count(d.Own.Detected.Of, "attack"), words.Count(d.Own.FalseAlarms, "false alarm")))
	}
	headline := "No detector could guard anything"
	if len(detectors) > 0 {
		headline = lines[0]
		if detectors[0].Name == "default" {
			headline = "The default set" + lines[0][len("default"):]
		}
	}
	return write(out, page.Page{View: "comparison", Title: headline, Lines: append([]string{c.Headline()}, lines...)}, struct {
		Headline  string          `json:"headline"`
		Facts     string          `json:"facts"`
		Warnings  []string        `json:"warnings,omitempty"`
		Labels    eval.Labels     `json:"labels"`
		Note      string          `json:"note"`
		PerAttack grid.Grid       `json:"perAttack"`
		PerFrame  grid.Grid       `json:"perFrame"`
		PerGroup  grid.Grid       `json:"perGroup"`
		Missed    grid.Grid       `json:"missed"`
		Detectors []eval.Detector `json:"detectors,omitempty"`
	}{headline, c.Headline(), c.Warnings, c.Labels, c.MatchedNote(), c.AttackTable(), c.FrameTable(), c.GroupTable(), c.MissTable(), detectors})
}
