// Package figure draws the ROC and precision-recall curves of an evaluation, all
// detectors in one plot, at the size of one column of a paper.
package figure

import (
	"fmt"
	"image/color"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	_ "gonum.org/v1/plot/vg/vgpdf" // registers the format
	_ "gonum.org/v1/plot/vg/vgsvg" // registers the format

	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const (
	// width fits a column of the IEEE's and the ACM's layouts.
	width      = 3.3 * vg.Inch
	plotHeight = 2.5 * vg.Inch
	margin     = vg.Length(5)
	textSize   = vg.Length(8)
	rowHeight  = vg.Length(10)
	// leastRate begins the logarithmic axis: on a busy bus, about one frame in ten minutes.
	leastRate = 1e-6
)

// colours are Okabe and Ito's, which colour-blind readers can tell apart. Dashes do the same in grey.
var (
	colours = []color.RGBA{
		{0, 0, 0, 255}, {213, 94, 0, 255}, {0, 114, 178, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
	}
	dashes = [][]vg.Length{nil, {4, 1.5}, {1, 1.2}, {5, 1.2, 1, 1.2}, {2.2, 2.2}}
)

// chart is one way to plot the curves.
type chart struct {
	name, across, up string
	logarithmic      bool
	points           func(metric.Curve) plotter.XYs
	area             func(*eval.Frames) float64
}

func charts() []chart {
	rocArea := func(f *eval.Frames) float64 { return *f.ROCArea }
	return []chart{
		{"roc", "False positive rate", "True positive rate", false, rocPoints, rocArea},
		{"roc-log", "False positive rate", "True positive rate", true, logPoints, rocArea},
		{"pr", "Recall", "Precision", false, prPoints, func(f *eval.Frames) float64 { return *f.PRArea }},
	}
}

// Write puts each chart in a folder, as SVG and as PDF. It returns the paths,
// of which there are none if no detector has a curve.
func Write(folder string, r *eval.Result) (paths []string, err error) {
	var curved []eval.Detector
	for _, d := range r.Detectors {
		if len(d.Frames.Curve) > 0 {
			curved = append(curved, d)
		}
	}
	if len(curved) == 0 {
		return nil, nil
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	for _, c := range charts() {
		for _, format := range []string{"svg", "pdf"} {
			path := filepath.Join(folder, c.name+"."+format)
			err := atomicfile.Write(path, func(out io.Writer) error { return c.write(out, format, curved, caution(r)) })
			if err != nil {
				return nil, err
			}
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// caution goes into the figure itself, which travels without the tables.
func caution(r *eval.Result) string {
	switch {
	case r.Leakage:
		return "Caution: test logs were also learned from"
	case len(r.Cautions) > 0:
		return "Caution: see the warnings about the test logs"
	}
	return ""
}

func (c chart) write(out io.Writer, format string, detectors []eval.Detector, caution string) error {
	p := c.emptyPlot(caution)
	legends := []plot.Legend{newLegend(), newLegend()}
	rows := (len(detectors) + 1) / len(legends)
	for i, d := range detectors {
		line, err := plotter.NewLine(c.points(d.Frames.Curve))
		if err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		line.Width, line.Color, line.Dashes = 1, colours[i%len(colours)], dashes[i%len(dashes)]
		p.Add(line)
		legends[i/rows].Add(fmt.Sprintf("%s (%.3f)", d.Name, c.area(&d.Frames)), line)
	}
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, 1, 0, 1
	if c.logarithmic {
		p.X.Min = leastRate
	}
	legendHeight := margin + vg.Length(rows)*rowHeight
	page, err := draw.NewFormattedCanvas(width, plotHeight+legendHeight, format)
	if err != nil {
		return err
	}
	whole := draw.New(page)
	p.Draw(draw.Crop(whole, 1, -margin, legendHeight, -1))
	for k := range legends {
		legends[k].Draw(draw.Crop(whole, 2*margin+vg.Length(k)*width/2, 0, 0, -plotHeight-margin))
	}
	_, err = page.WriteTo(out)
	return err
}

func (c chart) emptyPlot(caution string) *plot.Plot {
	p := plot.New()
	p.Title.Text = caution
	p.Title.TextStyle.Font.Size = textSize
	p.X.Label.Text, p.Y.Label.Text = c.across, c.up
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Size = textSize + 1
		axis.Label.Padding = 2
		axis.Tick.Label.Font.Size = textSize
		axis.Tick.Length = 3
		axis.Tick.Marker = ticks(0, 0.2, 0.4, 0.6, 0.8, 1)
		axis.Padding = 2
	}
	if c.logarithmic {
		p.X.Scale = plot.LogScale{}
		p.X.Tick.Marker = ticks(1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{225}, color.Gray{225}
	p.Add(grid)
	return p
}

func ticks(values ...float64) (all plot.ConstantTicks) {
	for _, value := range values {
		label := strconv.FormatFloat(value, 'f', -1, 64)
		if value > 0 && value < 0.01 {
			label = strings.Replace(strconv.FormatFloat(value, 'e', 0, 64), "-0", "-", 1)
		}
		all = append(all, plot.Tick{Value: value, Label: label})
	}
	return all
}

func newLegend() plot.Legend {
	legend := plot.NewLegend()
	legend.Top, legend.Left = true, true
	legend.TextStyle.Font.Size = textSize
	legend.Padding = 1
	return legend
}

func rocPoints(curve metric.Curve) plotter.XYs {
	points := plotter.XYs{{}}
	for _, p := range curve {
		points = append(points, plotter.XY{X: p.FalsePositiveRate, Y: p.Recall})
	}
	return points
}

// logPoints cuts the ROC curve at leastRate, and adds points along each straight
// stretch, which bends on a logarithmic axis.
func logPoints(curve metric.Curve) (points plotter.XYs) {
	const step = 1.15
	straight := rocPoints(curve)
	for i, to := range straight[1:] {
		from := straight[i]
		for x := max(from.X, leastRate); x < to.X; x *= step {
			points = append(points, plotter.XY{X: x, Y: from.Y + (to.Y-from.Y)*(x-from.X)/(to.X-from.X)})
		}
		if to.X >= leastRate {
			points = append(points, to)
		}
	}
	return points
}

// prPoints makes steps: a precision holds over the recall that it adds, as in the area.
func prPoints(curve metric.Curve) (points plotter.XYs) {
	recall := 0.0
	for _, p := range curve {
		points = append(points, plotter.XY{X: recall, Y: p.Precision}, plotter.XY{X: p.Recall, Y: p.Precision})
		recall = p.Recall
	}
	return points
}
