package eval

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/words"
)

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
		if d.Outside {
			add(d.Name, "matched", &d.Matched)
			continue
		}
		add(d.Name, "own", &d.Own)
		if d.Name != defaultSet {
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
		if len(d.Combines) > 0 {
			continue
		}
		speed, size := words.Number(d.FramesPerSecond/1000)+"k", words.Number(float64(d.ModelBytes)/1000)+" kB"
		if d.Outside {
			speed, size = none, none
		}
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
			words.Number(100*f.FalsePositiveRate.Value)+"%", measure(f.ROCArea), measure(f.PRArea), speed, size)
	}
	return g
}

// GroupTable counts what each detector caught of each group of attacks.
func (r *Result) GroupTable() grid.Grid {
	return r.catchTable("group", func(s *Setting) (names []string, catches []Catches) {
		for _, g := range s.Groups {
			names, catches = append(names, string(g.Group)), append(catches, g.Catches)
		}
		return names, catches
	})
}

// kindTable counts what each detector caught of each kind of attack.
func (r *Result) kindTable() grid.Grid {
	return r.catchTable("attack", func(s *Setting) (names []string, catches []Catches) {
		for _, k := range s.Kinds {
			names, catches = append(names, k.Kind), append(catches, k.Catches)
		}
		return names, catches
	})
}

// catchTable has a column for each detector, and the rows that split makes of a setting.
func (r *Result) catchTable(heading string, split func(*Setting) ([]string, []Catches)) grid.Grid {
	g := grid.Grid{{heading, "count"}}
	for i, d := range r.applicable() {
		g[0] = append(g[0], d.Name)
		names, own := split(&d.Own)
		_, matched := split(&d.Matched)
		for k, name := range names {
			if i == 0 {
				g.Add(name, words.Int(own[k].Detected.Of))
			}
			cell := strconv.Itoa(own[k].Detected.Count)
			if d.Name != defaultSet && !d.Outside {
				cell += " / " + strconv.Itoa(matched[k].Detected.Count)
			}
			g[k+1] = append(g[k+1], cell)
		}
	}
	return g
}

// MissTable has the attacks that another detector catches and the default set misses.
func (r *Result) MissTable() grid.Grid {
	g := grid.Grid{{"missed attack", "target", "log", "time", "caught by"}}
	for _, miss := range r.Missed {
		a := &r.Attacks[miss.Attack]
		g.Add(a.Kind, a.Target(), filepath.Base(a.Log), words.Offset(int64(a.Offset)), strings.Join(miss.Detectors, ", "))
	}
	return g
}
