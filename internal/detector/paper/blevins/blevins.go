// Package blevins has the four detectors of Blevins et al., "Time-Based CAN
// Intrusion Detection Benchmark" (2021). Each learns the gaps between the
// frames of one ID, and judges the latest few:
//
//   - mean: three of the last six are at most α times the mean;
//   - binning: the last six add up to less than α times the mean;
//   - gaussian and kde: three in a row have a p-value of at most α, under a
//     normal distribution or a kernel density estimate.
//
// They see sustained injection. They cannot see a single forged frame, silence,
// an ID that they did not learn, or any change of content.
package blevins

import (
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const paper = "Blevins et al., Time-Based CAN Intrusion Detection Benchmark (2021)"

// rule is what tells the four methods apart.
type rule struct {
	name, summary string
	params        []detector.Param
	// window is how many gaps are judged together, unless a parameter says.
	window int
	// needs is how many of them must be there.
	needs func(window int) int
	// density tells whether the whole distribution of gaps is learned.
	density bool
	// measure turns a gap into what is remembered of it.
	measure func(g *gaps, gap float64) float64
	// judge returns the score of the remembered values, which is 1 at alpha.
	judge func(recent []float64, alpha float64) (score float64, flagged bool)
	check *detector.Check
}

const (
	// mean wants this many short gaps, and the two densities this many odd ones in a row.
	sufficient = 3
	// Scores stay finite for gaps and p-values of zero.
	leastRatio = 1e-6
	leastP     = 1e-300
)

// Mean returns the method "mean".
func Mean() *detector.Method {
	return method(&rule{
		name: "mean", summary: "three of the last six gaps of an ID are far below its mean",
		params: []detector.Param{detector.Float("alpha", 0.44, 0.001, 1, "a gap is short up to this share of the mean")},
		window: 6, needs: func(int) int { return sufficient }, measure: ratio, check: tooFast,
		judge: func(recent []float64, alpha float64) (float64, bool) {
			var room [maxWindow]float64
			sorted := room[:copy(room[:], recent)]
			slices.Sort(sorted)
			return alpha / max(sorted[sufficient-1], leastRatio), sorted[sufficient-1] <= alpha
		},
	})
}

// Binning returns the method "binning".
func Binning() *detector.Method {
	return method(&rule{
		name: "binning", summary: "the last six gaps of an ID take too little time",
		params: []detector.Param{
			detector.Float("alpha", 3.5, 0.001, 100, "the gaps must take at least this many mean gaps"),
			detector.Int("gaps", 6, sufficient, maxWindow, "how many gaps are added up: 6 in the authors' code, 5 in their text"),
		},
		needs: all, measure: ratio, check: tooFast,
		judge: func(recent []float64, alpha float64) (float64, bool) {
			var sum float64
			for _, r := range recent {
				sum += r
			}
			return alpha / max(sum, leastRatio), sum < alpha
		},
	})
}

// Gaussian returns the method "gaussian".
func Gaussian() *detector.Method {
	r := improbable("gaussian", "a normal distribution")
	r.measure = func(g *gaps, gap float64) float64 { return math.Erfc(math.Abs(gap-g.Mean) / g.Sigma / math.Sqrt2) }
	return method(r)
}

// KDE returns the method "kde".
func KDE() *detector.Method {
	r := improbable("kde", "a kernel density estimate")
	r.density, r.measure = true, func(g *gaps, gap float64) float64 { return g.Density.pValue(gap) }
	return method(r)
}

func improbable(name, under string) *rule {
	return &rule{
		name: name, summary: "three gaps of an ID in a row are improbable under " + under,
		params: []detector.Param{detector.Float("alpha", 0.09, 1e-100, 0.5, "a gap is improbable up to this p-value")},
		window: sufficient, needs: all, check: offBeat,
		judge: func(recent []float64, alpha float64) (float64, bool) {
			p := slices.Max(recent)
			return math.Log(max(p, leastP)) / math.Log(alpha), p <= alpha
		},
	}
}

func all(window int) int                 { return window }
func ratio(g *gaps, gap float64) float64 { return gap / g.Mean }

func method(r *rule) *detector.Method {
	return &detector.Method{
		Name: r.name, Summary: r.summary, Paper: paper, Version: 1, Learn: r.learn, Load: r.load,
		Params: append(r.params,
			detector.Choice("outliers", []string{"remove", "keep"}, "what learning does with each ID's most extreme gaps"),
			detector.Float("contamination", 0.0001, 0, 0.5, "the share of gaps that are outliers"),
			detector.Bool("high-ids", false, "also watch 11-bit IDs above 700, which the authors' code drops"),
		),
	}
}

var (
	tooFast = &detector.Check{Name: "short-gaps", Kind: detector.Injection, Unit: "ms", Describe: describe("too soon")}
	offBeat = &detector.Check{Name: "improbable-gaps", Kind: detector.Anomaly, Unit: "ms", Describe: describe("at improbable times")}
)

func describe(how string) func(*detector.Finding, *catalog.Catalog) string {
	return func(f *detector.Finding, _ *catalog.Catalog) string {
		return fmt.Sprintf("%s %s: every %s instead of every %s",
			words.Count(f.Frames, "frame"), how, words.Duration(int64(f.Observed*1e6)), words.Duration(int64(f.Expected*1e6)))
	}
}
