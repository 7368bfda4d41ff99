package figure

import (
	"bytes"
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/plot/plotter"

	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/metric"
)

var curve = metric.Curve{{Recall: 0.5, Precision: 1}, {Recall: 0.7, Precision: 0.5, FalsePositiveRate: 0.01}, {Recall: 1, Precision: 0.1, FalsePositiveRate: 1}}

func area(points plotter.XYs) (sum float64) {
	for i, p := range points[1:] {
		sum += (p.X - points[i].X) * (p.Y + points[i].Y) / 2
	}
	return sum
}

func TestLinesHaveTheAreasOfTheLegend(t *testing.T) {
	frames := &eval.Frames{ROCArea: new(curve.ROCArea()), PRArea: new(curve.PRArea())}
	for _, c := range charts() {
		if got, want := area(c.points(curve)), c.area(frames); math.Abs(got-want) > leastRate {
			t.Errorf("%s: the area is %v, want %v", c.name, got, want)
		}
	}
}

func TestFiguresNameEachDetectorAndTheLeak(t *testing.T) {
	frames := eval.Frames{Curve: curve, ROCArea: new(0.8), PRArea: new(0.6)}
	result := &eval.Result{Leakage: true, Detectors: []eval.Detector{{Name: "default", Frames: frames}, {Name: "no curve"}, {Name: "<mine>", Frames: frames}}}
	folder := filepath.Join(t.TempDir(), "new")
	if paths, err := Write(folder, result); err != nil || len(paths) != 6 {
		t.Fatalf("wrote %v: %v", paths, err)
	}
	var svg struct {
		Texts []string `xml:"g>text"`
	}
	data, _ := os.ReadFile(filepath.Join(folder, "pr.svg"))
	if err := xml.Unmarshal(data, &svg); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"default (0.600)", "<mine> (0.600)", "Recall", "Caution: test logs were also learned from"} {
		if !slices.Contains(svg.Texts, want) {
			t.Errorf("no %q among %q", want, svg.Texts)
		}
	}
	if data, _ := os.ReadFile(filepath.Join(folder, "roc-log.pdf")); !bytes.HasPrefix(data, []byte("%PDF")) || !bytes.Contains(data, []byte("/FontFile2")) {
		t.Error("roc-log.pdf is no PDF with its font embedded")
	}
}
