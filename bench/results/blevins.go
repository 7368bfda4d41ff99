package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/bench/results/corpus"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/model"
)

// timingMethod is one of the paper's four, with what it published.
type timingMethod struct {
	name string
	// alpha is the default, and thresholds the paper's 18.
	alpha      float64
	thresholds []float64
	// score is the least that is flagged at a threshold.
	score          func(alpha, threshold float64) float64
	f1             float64
	kept, filtered float64 // PR areas with and without outliers
}

func timingMethods() []timingMethod {
	var shares, spans, pValues []float64
	for i := 1.0; i <= 18; i++ {
		shares, spans = append(shares, i/18), append(spans, (2+i)/2)
		if i <= 9 {
			pValues = append(pValues, i/1000)
		} else {
			pValues = append(pValues, (i-9)/100)
		}
	}
	ratio := func(alpha, threshold float64) float64 { return alpha / threshold }
	logRatio := func(alpha, threshold float64) float64 { return math.Log(threshold) / math.Log(alpha) }
	return []timingMethod{
		{"mean", 0.44, shares, ratio, 0.986, 0.689, 0.691},
		{"binning", 3.5, spans, ratio, 0.990, 0.876, 0.822},
		{"gaussian", 0.09, pValues, logRatio, 0.260, 0.000, 0.090},
		{"kde", 0.09, pValues, logRatio, 0.278, 0.000, 0.139},
	}
}

// roadProtocol is a choice of captures and labels.
type roadProtocol struct {
	title   string
	fuzzing bool
	labels  eval.Labels
}

var roadProtocols = []roadProtocol{
	{"five targeted, by interval", false, eval.ByInterval},
	{"with the three fuzzing, by interval", true, eval.ByInterval},
	{"with the three fuzzing, by injected frames", true, eval.ByFrame},
}

// roadCounts has a confusion for each protocol and threshold, and last for the default threshold.
type roadCounts [][]metric.Confusion

func blevins(ctx context.Context, field corpus.Corpus) (string, error) {
	var folds []*corpus.Vehicle
	for _, name := range slices.DeleteFunc(field.Names(), func(name string) bool { return !strings.HasPrefix(name, "road-") }) {
		fold, err := field.Vehicle(ctx, name)
		if err != nil {
			return "", err
		}
		fold.Tests = slices.DeleteFunc(fold.Tests, func(t eval.Test) bool { return strings.Contains(t.Name, "masquerade") })
		folds = append(folds, fold)
	}
	main := grid.Grid{{"detector", "outliers", "F1 at the paper's α", "best F1", "at α", "published F1", "PR area", "published PR area"}}
	others := grid.Grid{{"captures and labels"}}
	for _, p := range roadProtocols {
		others.Add(p.title)
	}
	for _, method := range timingMethods() {
		for _, outliers := range []string{"remove", "keep"} {
			counts, err := method.measure(ctx, folds, outliers)
			if err != nil {
				return "", err
			}
			main.Add(method.row(outliers, counts[0])...)
			if outliers == "remove" {
				others[0] = append(others[0], method.name)
				for i, c := range counts {
					others[i+1] = append(others[i+1], fmt.Sprintf("%.3f", c[len(c)-1].F1()))
				}
			}
		}
	}
	return fmt.Sprintf(blevinsText, main.Markdown(), others.Markdown()), nil
}

func (t *timingMethod) measure(ctx context.Context, folds []*corpus.Vehicle, outliers string) (roadCounts, error) {
	counts := make(roadCounts, len(roadProtocols))
	for i := range counts {
		counts[i] = make([]metric.Confusion, len(t.thresholds)+1)
	}
	for _, fold := range folds {
		m, err := learn(ctx, fold.Learn, t.name, "outliers="+outliers)
		if err != nil {
			return nil, err
		}
		for _, test := range fold.Tests {
			replay, err := eval.Play(ctx, m, test.Tape, nil)
			if err != nil {
				return nil, err
			}
			for i, p := range roadProtocols {
				if p.fuzzing || !strings.Contains(test.Name, "fuzzing") {
					t.count(counts[i], test.Tape, replay, p.labels)
				}
			}
		}
	}
	return counts, nil
}

func (t *timingMethod) count(counts []metric.Confusion, log *tape.Tape, replay *eval.Replay, labels eval.Labels) {
	var least []float32
	for _, threshold := range t.thresholds {
		least = append(least, float32(t.score(t.alpha, threshold)))
	}
	for i := range log.Len() {
		if log.ID(i) > 0x700 { // the authors' code drops these before it counts
			continue
		}
		positive, _ := labels.Of(log, i)
		for k := range least {
			counts[k].Count(positive, replay.Scores[i] >= least[k])
		}
		counts[len(least)].Count(positive, replay.Flags[i])
	}
}

func (t *timingMethod) row(outliers string, counts []metric.Confusion) []string {
	best, area := 0, 0.0
	for k, c := range counts[:len(t.thresholds)] {
		if c.F1() > counts[best].F1() {
			best = k
		}
		if k > 0 { // trapezoids between the 18 points, and nothing beyond them
			area += (c.Recall() - counts[k-1].Recall()) * (c.Precision() + counts[k-1].Precision()) / 2
		}
	}
	publishedF1, publishedArea, verb := fmt.Sprintf("%.3f", t.f1), t.filtered, "removed"
	if outliers == "keep" {
		publishedF1, publishedArea, verb = "-", t.kept, "kept"
	}
	return []string{
		t.name, verb, fmt.Sprintf("%.3f", counts[len(t.thresholds)].F1()), fmt.Sprintf("%.3f", counts[best].F1()),
		fmt.Sprintf("%.3g", t.thresholds[best]), publishedF1, fmt.Sprintf("%.3f", area), fmt.Sprintf("%.3f", publishedArea),
	}
}

// learn makes a model of one detector. Settings are written without its name.
func learn(ctx context.Context, logs []*tape.Tape, detector string, settings ...string) (*model.Model, error) {
	set, err := eval.Record(logs...)
	if err != nil {
		return nil, err
	}
	options := model.Options{Detectors: []string{detector}, Seed: 1}
	for _, setting := range settings {
		options.Settings = append(options.Settings, detector+"."+setting)
	}
	return model.Learn(ctx, set, options)
}

const blevinsText = `%s

%s`
