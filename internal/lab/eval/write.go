package eval

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Format writes a result.
type Format func(out io.Writer, r *Result) error

// Formats returns the formats by name.
func Formats() map[string]Format {
	return map[string]Format{
		"text":     markup{words.Plain, "Caution: %s\n\n", underHeading("%s\n\n%s\n", grid.Grid.Text)}.write,
		"markdown": markup{grid.Escape, "> **Caution:** %s\n\n", underHeading("## %s\n\n%s\n", grid.Grid.Markdown)}.write,
		"latex":    writeLaTeX,
		"csv":      func(out io.Writer, r *Result) error { return r.sheet().WriteCSV(out) },
		"json":     func(out io.Writer, r *Result) error { return json.NewEncoder(out).Encode(r) },
	}
}

// section is a table with its title, and perhaps a note below it.
type section struct {
	title string
	table grid.Grid
	note  string
}

// sections leaves out the tables that have no rows.
func (r *Result) sections() []section {
	thresholds := ""
	if r.MatchedNote() != "" {
		thresholds = ": own threshold / matched"
	}
	all := []section{
		{"Per attack, with 95% confidence intervals", r.AttackTable(), r.MatchedNote()},
		{"Per frame, labelled by " + string(r.Labels) + ", at each detector's own threshold", r.FrameTable(), r.outsideNote()},
		{"Detected by group of attacks" + thresholds, r.GroupTable(), ""},
		{"Detected by kind of attack" + thresholds, r.kindTable(), ""},
		{"Missed by the default set, and caught by another at its matched threshold", r.MissTable(), ""},
	}
	return slices.DeleteFunc(all, func(s section) bool { return len(s.table) == 1 })
}

// markup is how a format for people writes text, a caution and a table.
type markup struct {
	escape  func(string) string
	caution string
	table   func(title string, g grid.Grid) string
}

func underHeading(format string, table func(grid.Grid) string) func(string, grid.Grid) string {
	return func(title string, g grid.Grid) string { return fmt.Sprintf(format, title, table(g)) }
}

func (m markup) write(out io.Writer, r *Result) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\n", m.escape(r.Headline()))
	for _, caution := range r.Cautions {
		fmt.Fprintf(&text, m.caution, m.escape(caution))
	}
	for _, s := range r.sections() {
		text.WriteString(m.table(s.title, s.table))
		if s.note != "" {
			fmt.Fprintf(&text, "%s\n\n", s.note)
		}
	}
	_, err := io.WriteString(out, strings.TrimSuffix(text.String(), "\n"))
	return err
}

// writeLaTeX writes floats to be copied one by one, so each caption has the cautions.
func writeLaTeX(out io.Writer, r *Result) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%% Needs \\usepackage{booktabs,graphicx}.\n%% %s\n", r.Headline())
	for _, s := range r.sections() {
		caption := strings.TrimSpace(s.title + ". " + strings.ReplaceAll(s.note, "\n", " "))
		for _, caution := range r.Cautions {
			caption += " Caution: " + caution + "."
		}
		text.WriteString("\n" + s.table.LaTeX(caption))
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func (r *Result) outsideNote() string {
	if !slices.ContainsFunc(r.Detectors, func(d Detector) bool { return d.Outside }) {
		return ""
	}
	return "An outside detector has no threshold of its own, and is shown at the matched one."
}

// MatchedNote explains the two thresholds of [Result.AttackTable], if it has both.
func (r *Result) MatchedNote() string {
	if !slices.ContainsFunc(r.applicable(), func(d Detector) bool { return d.Name != defaultSet }) {
		return ""
	}
	return `"own" is the threshold that the detector learned or was given, which is not
always its paper's. "matched" is the lowest, message by message, at which it
gives no more false alarms than the default set. It is chosen with hindsight.`
}

// Headline says in a sentence what was learned and tested.
func (r *Result) Headline() string {
	amount := func(logs []Log) string {
		var seconds float64
		for _, log := range logs {
			seconds += log.Seconds
		}
		return words.Duration(int64(seconds*1e9)) + " in " + words.Count(len(logs), "log")
	}
	attacks := words.Count(len(r.Attacks), "attack")
	switch forged := len(slices.DeleteFunc(slices.Clone(r.Attacks), func(a Attack) bool { return !a.Forged })); forged {
	case 0:
	case len(r.Attacks):
		attacks = words.Count(forged, "forged attack")
	default:
		attacks += fmt.Sprintf(" (%s forged)", words.Int(forged))
	}
	learned := "Learned from " + amount(r.Learned)
	if len(r.Learned) == 0 {
		learned = "Learned from no log"
	}
	return fmt.Sprintf("%s. Tested on %s: %s, and %s of clean time.",
		learned, amount(r.Tested), attacks, words.Duration(int64(r.CleanSeconds*1e9)))
}
