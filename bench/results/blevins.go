package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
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

// roadProtocol is a choice of captures and labels. The first is the main one.
type roadProtocol struct {
	title  string
	takes  func(*tape.Attack) bool
	labels eval.Labels
}

// roadTargets are the wheel speeds, the reverse light and the coolant temperature.
var roadTargets = []can.ID{0x6E0, 0x0D0, 0x4E7}

func roadProtocols() []roadProtocol {
	every := func(*tape.Attack) bool { return true }
	protocols := []roadProtocol{
		{"the five targeted, by interval", func(a *tape.Attack) bool { return a.ID != nil }, eval.ByInterval},
		{"with the three of fuzzing, by interval", every, eval.ByInterval},
		{"with the three of fuzzing, by injected frames", every, eval.ByFrame},
	}
	for _, id := range roadTargets {
		protocols = append(protocols, roadProtocol{"only those on " + id.String() + ", by interval", func(a *tape.Attack) bool { return a.ID != nil && *a.ID == id }, eval.ByInterval})
	}
	return protocols
}

// roadCounts has a confusion for each protocol and threshold, and last for the default threshold.
type roadCounts [][]metric.Confusion

func (c roadCounts) f1(protocol int) string {
	return fmt.Sprintf("%.3f", c[protocol][len(c[protocol])-1].F1())
}

func blevins(ctx context.Context, field corpus.Corpus) (string, error) {
	folds, paused, err := roadFolds(ctx, field)
	if err != nil {
		return "", err
	}
	main := grid.Grid{{"detector", "outliers", "F1 at the paper's α", "best F1", "at α", "published F1", "PR area", "published PR area"}}
	others := grid.Grid{{"captures and labels"}}
	for _, p := range roadProtocols() {
		others.Add(p.title)
	}
	pauses := grid.Grid{{"after a pause in learning"}, {"outliers removed"}, {"outliers kept"}}
	for _, method := range timingMethods() {
		others[0], pauses[0] = append(others[0], method.name), append(pauses[0], method.name)
		for k, outliers := range []string{"remove", "keep"} {
			counts, err := method.measure(ctx, folds, outliers)
			if err != nil {
				return "", err
			}
			main.Add(method.row(outliers, counts[0])...)
			for i := 0; k == 0 && i < len(counts); i++ {
				others[i+1] = append(others[i+1], counts.f1(i))
			}
			if counts, err = method.measure(ctx, paused, outliers); err != nil {
				return "", err
			}
			pauses[k+1] = append(pauses[k+1], counts.f1(0))
		}
	}
	return fmt.Sprintf(blevinsText, main.Markdown(), others.Markdown(), pauses.Markdown()), nil
}

// roadFolds returns the folds without their masquerades, and the same again
// with the targets silent for two seconds of learning.
func roadFolds(ctx context.Context, field corpus.Corpus) (folds, paused []*corpus.Vehicle, err error) {
	for _, name := range slices.DeleteFunc(field.Names(), func(name string) bool { return !strings.HasPrefix(name, "road-") }) {
		fold, err := field.Vehicle(ctx, name)
		if err != nil {
			return nil, nil, err
		}
		fold.Tests = slices.DeleteFunc(fold.Tests, func(t eval.Test) bool { return strings.Contains(t.Name, "masquerade") })
		var pauses []attack.Attack
		for _, id := range roadTargets {
			pauses = append(pauses, attack.Attack{Kind: "suppress", ID: &id, At: time.Second, For: 2 * time.Second})
		}
		first, err := attack.Survey(fold.Learn[0], attack.Options{}).Forge(1, pauses...)
		if err != nil {
			return nil, nil, err
		}
		first.Attacks = nil
		folds, paused = append(folds, fold), append(paused, &corpus.Vehicle{Learn: append([]*tape.Tape{first}, fold.Learn[1:]...), Tests: fold.Tests})
	}
	return folds, paused, nil
}

func (t *timingMethod) measure(ctx context.Context, folds []*corpus.Vehicle, outliers string) (roadCounts, error) {
	protocols := roadProtocols()
	counts := make(roadCounts, len(protocols))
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
			for i, p := range protocols {
				if p.takes(&test.Attacks[0]) {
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
	label := labels.On(log)
	for i := range log.Len() {
		if log.ID(i) > 0x700 { // the authors' code drops these before it counts
			continue
		}
		positive, _ := label(i)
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

const blevinsText = `**Data.** ROAD's five targeted fabrication captures that are at hand, of the paper's 13, labelled by interval. The paper
learns from 108 minutes of ambient driving, which we lack. Each of four folds learns from about a minute: the
attack-free lead-ins of captures that it does not test. As in the authors' code, IDs above 700 are dropped, each
detector runs at 18 thresholds, and the PR area is the trapezoids between those. [The methods](papers/blevins.md).

%s
` + "`mean`" + ` and ` + "`binning`" + ` agree with the paper, and so does the order of the four. Three things differ, all for want of its data.

**The mix of captures decides the F1 of ` + "`kde`" + ` and ` + "`gaussian`" + `.** Three of our five are on 6E0, against three of the paper's 16.
The published figures lie between ours on 6E0 and ours on 0D0. The fuzzing captures lower every F1: there only the injected
frames are positive, and the detectors also flag the real frames of each ID that is hit. F1 at the paper's α, outliers removed:

%s
**Outliers matter only if learning has some.** The paper's had a gap of 180 s in a message of 10 ms; our lead-ins have none.
Silencing the three targets for 2 s of learning gives the published collapse to 0, and removing outliers undoes it:

%s
**The PR areas of ` + "`mean`" + ` and ` + "`binning`" + ` say little.** The trapezoids begin at the strictest threshold, so an area loses
all the recall that this threshold already has. That depends on how closely each capture's forged frames follow the real ones.`
