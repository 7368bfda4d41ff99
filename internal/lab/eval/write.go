package eval

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Format writes a result.
type Format func(out io.Writer, r *Result) error

// Formats returns the formats by name.
func Formats() map[string]Format {
	return map[string]Format{
		"text":     prose("%s\n\n%s\n", words.Plain, grid.Grid.Text),
		"markdown": prose("## %s\n\n%s\n", grid.Escape, grid.Grid.Markdown),
		"csv":      func(out io.Writer, r *Result) error { return r.sheet().WriteCSV(out) },
		"json":     func(out io.Writer, r *Result) error { return json.NewEncoder(out).Encode(r) },
	}
}

func prose(section string, escape func(string) string, table func(grid.Grid) string) Format {
	return func(out io.Writer, r *Result) error {
		var text strings.Builder
		fmt.Fprintf(&text, "%s\n\n", escape(r.Headline()))
		fmt.Fprintf(&text, section, "Per attack, with 95% confidence intervals", table(r.AttackTable()))
		fmt.Fprintf(&text, "%s\n\n", MatchedNote)
		fmt.Fprintf(&text, section, "Per frame, labelled by "+string(r.Labels)+", at each detector's own threshold", table(r.FrameTable()))
		if len(r.Attacks) > 0 {
			fmt.Fprintf(&text, section, "Detected by kind of attack: own threshold / matched", table(r.kindTable()))
		}
		_, err := io.WriteString(out, strings.TrimSuffix(text.String(), "\n"))
		return err
	}
}

// MatchedNote explains the two thresholds of [Result.AttackTable].
const MatchedNote = `"own" is the detector's threshold as published. "matched" is the lowest at
which it gives no more false alarms than the default set.`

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
	return fmt.Sprintf("Learned from %s. Tested on %s: %s, and %s of clean time.",
		amount(r.Learned), amount(r.Tested), attacks, words.Duration(int64(r.CleanSeconds*1e9)))
}

const (
	none          = "-"
	notApplicable = "not applicable"
)

// ShareText writes a share with its interval, as in "45/50 90% (79-96)".
func ShareText(s metric.Share) string {
	if s.Of == 0 {
		return none
	}
	return fmt.Sprintf("%d/%d %.0f%% (%.0f-%.0f)", s.Count, s.Of, 100*s.Value, 100*s.Low, 100*s.High)
}

// RateText writes a rate with its interval, as in "1.1 (0.03-6.2)".
func RateText(e *metric.Estimate) string {
	if e == nil {
		return none
	}
	return fmt.Sprintf("%s (%s-%s)", words.Number(e.Value), words.Number(e.Low), words.Number(e.High))
}

// DelayText writes a delay in seconds, if there is one.
func DelayText(seconds *float64) string {
	if seconds == nil {
		return none
	}
	return words.Duration(int64(*seconds * 1e9))
}

// AttackTable has each detector's catches and false alarms, at both thresholds.
func (r *Result) AttackTable() grid.Grid {
	g := grid.Grid{{"detector", "threshold", "detected", "right ID", "delay", "false alarms", "per hour", "alarmed"}}
	for _, d := range r.Detectors {
		add := func(name, threshold string, s *Setting) {
			g.Add(name, threshold, ShareText(s.Detected), ShareText(s.Attributed), DelayText(s.MedianDelay),
				words.Int(s.FalseAlarms), RateText(s.PerHour), fmt.Sprintf("%.0f%%", 100*s.Alarmed))
		}
		if !d.Applicable {
			g.Add(d.Name, notApplicable, "", "", "", "", "", "")
			continue
		}
		if add(d.Name, "own", &d.Own); d.Name != defaultSet {
			add("", "matched", &d.Matched)
		}
	}
	return g
}

func (r *Result) applicable() []Detector {
	return slices.DeleteFunc(slices.Clone(r.Detectors), func(d Detector) bool { return !d.Applicable })
}

// FrameTable has each detector's measures per frame, its speed and its size.
func (r *Result) FrameTable() grid.Grid {
	g := grid.Grid{{"detector", "precision", "recall", "F1", "accuracy", "false pos.", "ROC area", "PR area", "frames/s", "model"}}
	for _, d := range r.applicable() {
		f := &d.Frames
		measure := func(value *float64) string {
			if value == nil {
				return none
			}
			return fmt.Sprintf("%.3f", *value)
		}
		f1 := measure(valueOf(f.F1))
		if f.F1 != nil {
			f1 += fmt.Sprintf(" (%.2f-%.2f)", f.F1.Low, f.F1.High)
		}
		g.Add(d.Name, measure(valueOf(f.Precision)), measure(valueOf(f.Recall)), f1, measure(&f.Accuracy.Value),
			words.Number(100*f.FalsePositiveRate.Value)+"%", measure(f.ROCArea), measure(f.PRArea),
			words.Number(d.FramesPerSecond/1000)+"k", words.Number(float64(d.ModelBytes)/1000)+" kB")
	}
	return g
}

// kindTable counts what each detector caught of each kind of attack.
func (r *Result) kindTable() grid.Grid {
	g, detectors := grid.Grid{{"attack", "count"}}, r.applicable()
	for _, kind := range Kinds(r.Attacks) {
		g.Add(kind, words.Int(len(slices.DeleteFunc(slices.Clone(r.Attacks), func(a Attack) bool { return a.Kind != kind }))))
	}
	for _, d := range detectors {
		g[0] = append(g[0], d.Name)
		for k, own := range d.Own.Kinds {
			cell := strconv.Itoa(own.Detected.Count)
			if d.Name != defaultSet {
				cell += " / " + strconv.Itoa(d.Matched.Kinds[k].Detected.Count)
			}
			g[k+1] = append(g[k+1], cell)
		}
	}
	return g
}

// sheet has a row for each detector, threshold and kind of attack, and for all kinds together.
func (r *Result) sheet() grid.Grid {
	g := grid.Grid{strings.Fields(`detector threshold kind attacks detected detected_low detected_high aimed attributed median_delay recall
		false_alarms false_alarms_per_hour false_alarms_per_hour_low false_alarms_per_hour_high alarmed
		precision f1 f1_low f1_high accuracy false_positive_rate roc_area pr_area frames_per_second model_bytes`)}
	add := func(name, threshold, kind string, groups ...[]*float64) {
		row := []string{name, threshold, kind}
		for _, value := range slices.Concat(groups...) {
			if row = append(row, ""); value != nil {
				row[len(row)-1] = number(*value)
			}
		}
		g.Add(append(row, make([]string, len(g[0])-len(row))...)...)
	}
	for _, d := range r.Detectors {
		if !d.Applicable {
			add(d.Name, notApplicable, "all")
			continue
		}
		f := &d.Frames
		add(d.Name, "own", "all", d.Own.cells(valueOf(f.Recall)), d.Own.alarmCells(), []*float64{valueOf(f.Precision)}, cellsOf(f.F1), []*float64{
			&f.Accuracy.Value, &f.FalsePositiveRate.Value, f.ROCArea, f.PRArea, &d.FramesPerSecond, new(float64(d.ModelBytes)),
		})
		add(d.Name, "matched", "all", d.Matched.cells(nil), d.Matched.alarmCells())
		for k, own := range d.Own.Kinds {
			var recall *float64
			if value, known := f.Kinds[own.Kind]; known {
				recall = &value
			}
			add(d.Name, "own", own.Kind, own.cells(recall))
			add(d.Name, "matched", own.Kind, d.Matched.Kinds[k].cells(nil))
		}
	}
	return g
}

func (c *Catches) cells(recall *float64) []*float64 {
	return []*float64{
		new(float64(c.Detected.Of)), new(float64(c.Detected.Count)), &c.Detected.Low, &c.Detected.High,
		new(float64(c.Attributed.Of)), new(float64(c.Attributed.Count)), c.MedianDelay, recall,
	}
}

func (s *Setting) alarmCells() []*float64 {
	if s.PerHour == nil {
		return []*float64{new(float64(s.FalseAlarms)), nil, nil, nil, nil}
	}
	return []*float64{new(float64(s.FalseAlarms)), &s.PerHour.Value, &s.PerHour.Low, &s.PerHour.High, &s.Alarmed}
}

func cellsOf(e *metric.Estimate) []*float64 {
	if e == nil {
		return make([]*float64, 3)
	}
	return []*float64{&e.Value, &e.Low, &e.High}
}

func valueOf(e *metric.Estimate) *float64 { return cellsOf(e)[0] }

// number writes a count exactly, and a measure to about seven digits.
func number(value float64) string {
	if value == math.Trunc(value) {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 32)
}
