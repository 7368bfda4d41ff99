package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/internal/lab/grid"
)

// flowResults has one for each of taylorVehicles.
type flowResults []*flowResult

// areas returns a variant's ROC areas by duration and rate, as the mean over the vehicles.
func (all flowResults) areas(variant int) [][]float64 {
	means := make([][]float64, len(flowDurations))
	for d := range means {
		means[d] = make([]float64, len(flowRates))
		for _, v := range all {
			for r, area := range v.areas[variant][d] {
				means[d][r] += area / float64(len(all))
			}
		}
	}
	return means
}

// caseMeans returns the mean area of the erasures and of the insertions, over some durations.
func caseMeans(areas [][]float64) (erasure, insertion float64) {
	for _, rates := range areas {
		erasure += rates[0] / float64(len(areas))
		insertion += stat.Mean(rates[1:], nil) / float64(len(areas))
	}
	return erasure, insertion
}

// means is caseMeans over the durations that the paper's tables have.
func (all flowResults) means(variant int) (erasure, insertion float64) {
	return caseMeans(all.areas(variant)[firstPublished:])
}

func (all flowResults) table(variant int, published [][]float64) string {
	g := grid.Grid{{"duration", "erasure", "1×", "5×", "10×"}}
	for d, rates := range all.areas(variant) {
		row := []string{fmt.Sprintf("%.1f s", flowDurations[d].Seconds())}
		for r, area := range rates {
			cell := fmt.Sprintf("%.3f", area)
			if d >= firstPublished {
				cell += fmt.Sprintf(" (%.3f)", published[d-firstPublished][r])
			}
			row = append(row, cell)
		}
		g.Add(row...)
	}
	return g.Markdown()
}

func (all flowResults) variants() string {
	g := grid.Grid{append([]string{"detector"}, taylorVehicles...)}
	for k, variant := range flowVariants {
		row := []string{strings.Join(variant, " ")}
		for _, v := range all {
			erasure, insertion := flowResults{v}.means(k)
			row = append(row, fmt.Sprintf("%.3f / %.3f", erasure, insertion))
		}
		g.Add(row...)
	}
	return g.Markdown()
}

// rankedSet is a set of features with its mean area over the vehicles.
type rankedSet struct {
	name string
	area float64
}

// ranking has the best set first.
func (all flowResults) ranking() (sets []rankedSet) {
	for k, name := range featureSets() {
		set := rankedSet{name: name}
		for _, v := range all {
			set.area += v.search[k] / float64(len(all))
		}
		sets = append(sets, set)
	}
	slices.SortStableFunc(sets, func(a, b rankedSet) int { return cmp.Compare(b.area, a.area) })
	return sets
}

func (all flowResults) searchTable() string {
	g := grid.Grid{{"features", "place", "ROC area"}}
	for place, set := range all.ranking() {
		if place < 5 || !strings.Contains(set.name, "+") {
			g.Add(set.name, fmt.Sprint(place+1), fmt.Sprintf("%.4f", set.area))
		}
	}
	return g.Markdown()
}

func (all flowResults) conclusions() string {
	// near is about the noise of an area that rests on 200 segments.
	const near = 0.03
	erasure, insertion := all.means(tTest)
	paperErasure, paperInsertion := caseMeans(publishedTTest)
	machineErasure, machineInsertion := all.means(machine)
	_, withHamming := all.means(tTestBoth)
	// The paper shortens windows for its weakest insertions.
	weakest := func(variant int) float64 { return all.areas(variant)[firstPublished][1] }
	ranking := all.ranking()
	area := func(name string) float64 {
		return ranking[slices.IndexFunc(ranking, func(s rankedSet) bool { return s.name == name })].area
	}
	return claims.Markdown(claims.Claim{
		Paper: fmt.Sprintf("The t-test has a mean area of %.3f on insertion.", paperInsertion),
		Here:  fmt.Sprintf("ours has %.3f.", insertion), Holds: insertion >= paperInsertion-near,
	}, claims.Claim{
		Paper: fmt.Sprintf("The t-test has a mean area of %.3f on erasure.", paperErasure),
		Here:  fmt.Sprintf("ours has %.3f.", erasure), Holds: erasure >= paperErasure-near,
		Otherwise: "One long gap gives |T| of about 1 whatever its length, so it stands out only where clean traffic scores well under 1.",
	}, claims.Claim{
		Paper: "The machine beats the t-test.", Holds: machineErasure > erasure && machineInsertion > insertion,
		Here: fmt.Sprintf("it has %.3f on erasure and %.3f on insertion.", machineErasure, machineInsertion),
	}, claims.Claim{
		Paper: "Hamming distances harm the t-test.", Holds: withHamming < insertion,
		Here: fmt.Sprintf("with them it has %.3f on insertion.", withHamming),
	}, claims.Claim{
		Paper: "Short windows harm the t-test.", Holds: weakest(tTestShort) < weakest(tTest),
		Here: fmt.Sprintf("on 0.3 s of insertion at 1×, windows of 0.2 s give %.3f in place of %.3f.", weakest(tTestShort), weakest(tTest)),
	}, claims.Claim{
		Paper: "The mean gap alone does as well as any set of features.", Holds: area("mean") >= ranking[0].area-near,
		Here: fmt.Sprintf("it gives %.3f, and the best set %.3f.", area("mean"), ranking[0].area),
	}, claims.Claim{
		Paper: "The count alone is little better than chance.", Holds: area("count") < 0.6,
		Here: fmt.Sprintf("it gives %.3f.", area("count")),
	})
}

const taylorText = `The paper's Ford Explorer is not public. We learn from the learning logs of four vehicles, and cut their clean drives
into segments of 3 s. In each segment one fast ID, in turn, has frames erased or inserted at a multiple of its rate, by the
paper's three rules. A segment scores its highest window. [The methods](papers/taylor.md).

ROC area of ` + "`flow-ttest`" + `, as the mean over the four vehicles, with the published one in brackets:

%s
The same for ` + "`flow-ocsvm`" + `:

%s
By vehicle and variant, the mean ROC area of **erasure / insertion** over the cases of 0.3 s and longer. An erasure that empties
a window of 0.2 s gives a huge |T|, by our rule for empty flows. The Forester's learning logs include the parked car, whose
empty flows widen the machine's scale for the mean gap.

%s
The paper's search over all 31 sets of the machine's features, on 0.2 s of insertion at 10×. These are the best five, and each feature alone:

%s
%s`
