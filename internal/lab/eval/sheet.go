package eval

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
)

// sheet has a row for each detector, threshold and kind of attack, and for all kinds together.
func (r *Result) sheet() grid.Grid {
	g := grid.Grid{strings.Fields(`detector threshold kind attacks detected detected_low detected_high aimed attributed median_delay recall
		false_alarms false_alarms_per_hour false_alarms_per_hour_low false_alarms_per_hour_high alarmed
		precision f1 f1_low f1_high accuracy false_positive_rate roc_area pr_area frames_per_second model_bytes group cautions`)}
	add := func(name, threshold, kind string, groups ...[]*float64) {
		row := []string{name, threshold, kind}
		for _, value := range slices.Concat(groups...) {
			row = append(row, "")
			if value != nil {
				row[len(row)-1] = number(*value)
			}
		}
		row = append(row, make([]string, len(g[0])-len(row)-2)...)
		if kind == "all" {
			g.Add(append(row, "", strings.Join(r.Cautions, ". "))...)
		} else {
			g.Add(append(row, string(attack.GroupOf(kind)), "")...)
		}
	}
	for _, d := range r.Detectors {
		if !d.Applicable {
			add(d.Name, notApplicable, "all")
			continue
		}
		f := &d.Frames
		add(d.Name, "own", "all", d.Own.cells(valueOf(f.Recall)), d.Own.alarmCells(), d.frameCells())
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

func (d *Detector) frameCells() []*float64 {
	if len(d.Combines) > 0 {
		return nil
	}
	f := &d.Frames
	cells := slices.Concat([]*float64{valueOf(f.Precision)}, cellsOf(f.F1), []*float64{&f.Accuracy.Value, &f.FalsePositiveRate.Value, f.ROCArea, f.PRArea})
	if d.Outside {
		return cells
	}
	return append(cells, &d.FramesPerSecond, new(float64(d.ModelBytes)))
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
