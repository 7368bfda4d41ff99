package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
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
		{"all eight, by interval", every, eval.ByInterval},
		{"all eight, by injected frames", every, eval.ByFrame},
		{"the five targeted, by interval", func(a *tape.Attack) bool { return a.ID != nil }, eval.ByInterval},
	}
	for _, id := range roadTargets {
		protocols = append(protocols, roadProtocol{"only those on " + id.String() + ", by interval", func(a *tape.Attack) bool { return a.ID != nil && *a.ID == id }, eval.ByInterval})
	}
	return protocols
}

// roadResult is one detector on all folds.
type roadResult struct {
	// counts has a confusion for each protocol and threshold, and last for the default threshold.
	counts [][]metric.Confusion
	// delays has the time to the first flag in each targeted attack, in periods of its message.
	delays []float64
}

func (r *roadResult) f1(protocol int) float64 {
	counts := r.counts[protocol]
	return counts[len(counts)-1].F1()
}

func (r *roadResult) delayText() string {
	if len(r.delays) == 0 {
		return "-"
	}
	slices.Sort(r.delays)
	return fmt.Sprintf("%.1f (%.1f)", r.delays[len(r.delays)/2], slices.Max(r.delays))
}

// timingResult is one detector with outliers removed and kept, after ordinary learning and after a pause in it.
type timingResult struct{ removed, kept, pausedRemoved, pausedKept *roadResult }

func blevins(ctx context.Context, field corpus.Corpus) (string, error) {
	folds, paused, err := roadFolds(ctx, field)
	if err != nil {
		return "", err
	}
	main := grid.Grid{{"detector", "outliers", "F1 at the paper's α", "best F1", "at α", "published F1", "PR area", "published PR area", "delay"}}
	others := grid.Grid{{"captures and labels"}}
	for _, p := range roadProtocols() {
		others.Add(p.title)
	}
	pauses := grid.Grid{{"after a pause in learning"}, {"outliers removed"}, {"outliers kept"}}
	results := map[string]timingResult{}
	for _, method := range timingMethods() {
		var r timingResult
		var errs [4]error
		r.removed, errs[0] = method.measure(ctx, folds, "remove")
		r.kept, errs[1] = method.measure(ctx, folds, "keep")
		r.pausedRemoved, errs[2] = method.measure(ctx, paused, "remove")
		r.pausedKept, errs[3] = method.measure(ctx, paused, "keep")
		if err := cmp.Or(errs[:]...); err != nil {
			return "", err
		}
		results[method.name] = r
		main.Add(append(method.row("remove", r.removed.counts[0]), r.removed.delayText())...)
		main.Add(append(method.row("keep", r.kept.counts[0]), r.kept.delayText())...)
		others[0] = append(others[0], method.name)
		for i := range r.removed.counts {
			others[i+1] = append(others[i+1], fmt.Sprintf("%.3f", r.removed.f1(i)))
		}
		pauses[0] = append(pauses[0], method.name)
		pauses[1] = append(pauses[1], fmt.Sprintf("%.3f", r.pausedRemoved.f1(0)))
		pauses[2] = append(pauses[2], fmt.Sprintf("%.3f", r.pausedKept.f1(0)))
	}
	return fmt.Sprintf(blevinsText, main.Markdown(), others.Markdown(), pauses.Markdown(), blevinsConclusions(results)), nil
}

func blevinsConclusions(results map[string]timingResult) string {
	const targeted = 2 // the protocol without fuzzing
	mean, binning, gaussian, kde := results["mean"], results["binning"], results["gaussian"], results["kde"]
	simple, fitted := min(mean.removed.f1(0), binning.removed.f1(0)), max(gaussian.removed.f1(0), kde.removed.f1(0))
	collapsed := max(gaussian.pausedKept.f1(0), kde.pausedKept.f1(0))
	cured := min(gaussian.pausedRemoved.f1(0), kde.pausedRemoved.f1(0))
	delays := binning.removed.delays
	slowest := slices.Max(append(delays, 0))
	return claims.Markdown(claims.Claim{
		Paper: "`mean` and `binning` beat `gaussian` and `kde`.", Holds: simple > fitted,
		Here: fmt.Sprintf("the first two have an F1 of at least %.3f, and the others of at most %.3f.", simple, fitted),
	}, claims.Claim{
		Paper: "`mean` and `binning` reach an F1 of 0.986 and 0.990.", Holds: simple >= 0.98,
		Here:      fmt.Sprintf("they reach %.3f and %.3f.", mean.removed.f1(0), binning.removed.f1(0)),
		Otherwise: fmt.Sprintf("Without the fuzzing, which has a larger share of our captures, they reach %.3f and %.3f.", mean.removed.f1(targeted), binning.removed.f1(targeted)),
	}, claims.Claim{
		Paper: "Outliers in learning ruin `gaussian` and `kde`.", Holds: collapsed < cured/2,
		Here: fmt.Sprintf("after the pause, their F1 is at most %.3f with outliers, and at least %.3f without.", collapsed, cured),
	}, claims.Claim{
		Paper: "`binning` flags an attack within three periods.", Holds: len(delays) > 0 && slowest <= 3,
		Here: fmt.Sprintf("it flags %d targeted attacks, the slowest after %.1f periods.", len(delays), slowest),
	})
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

func (t *timingMethod) measure(ctx context.Context, folds []*corpus.Vehicle, outliers string) (*roadResult, error) {
	protocols := roadProtocols()
	r := &roadResult{counts: make([][]metric.Confusion, len(protocols))}
	for i := range r.counts {
		r.counts[i] = make([]metric.Confusion, len(t.thresholds)+1)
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
					t.count(r.counts[i], test.Tape, replay, p.labels)
				}
			}
			if delay, flagged := firstFlag(m, test.Tape, replay); flagged {
				r.delays = append(r.delays, delay)
			}
		}
	}
	return r, nil
}

// firstFlag returns the periods from a targeted attack's first forged frame to its first flag.
func firstFlag(m *model.Model, log *tape.Tape, replay *eval.Replay) (periods float64, flagged bool) {
	a := &log.Attacks[0]
	message := slices.IndexFunc(m.Catalog.Messages, func(m catalog.Message) bool { return a.ID != nil && m.ID == *a.ID })
	if message < 0 {
		return 0, false
	}
	first := -1
	for i := range log.Len() {
		if first < 0 && log.Forged(i) {
			first = i
		}
		if first >= 0 && replay.Flags[i] && log.ID(i) == *a.ID && a.Spans(log.Time(i)) {
			return float64(log.Time(i)-log.Time(first)) / float64(m.Catalog.Messages[message].Period), true
		}
	}
	return 0, false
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

const blevinsText = `Eight of the paper's 16 fabrication captures are at hand: five targeted ones, and the three of fuzzing. The paper learns from
108 minutes of ambient driving, which we lack. Each of four folds learns from about a minute: the attack-free lead-ins of
captures that it does not test. As in the authors' code, labels are by interval, IDs above 700 are dropped, and each
detector runs at 18 thresholds. [The methods](papers/blevins.md).

The PR area is the trapezoids between those thresholds, so it loses all the recall that the strictest already has. The delay is
from a targeted attack's first forged frame to its first flag, in periods of its message: the median, and the longest.

%s
F1 at the paper's α, with outliers removed, by the choice of captures. Three of our eight are on 6E0, against three of the paper's 16.
In fuzzing only the injected frames are positive, and the detectors also flag the real frames of each ID that is hit.

%s
The paper's learning had a gap of 180 s in a message of 10 ms, and our lead-ins have no such outlier. This is F1 once the three
targets are silenced for 2 s of learning:

%s
%s`
