package blevins

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// The grid has this many cells to a bandwidth, and a kernel ends after this
	// many cells, where it has fallen to a millionth.
	cellsPerBandwidth = 4
	kernelReach       = 21
	// maxBins bounds a model file; a message has a few hundred.
	maxBins = 500_000
	maxCell = 1 << 52
)

// density is a Gaussian kernel density estimate on a sparse grid.
type density struct {
	// Cell is the step of the grid, and Bins has a cell's number and how many gaps it holds.
	Cell float64    `json:"cell"`
	Bins [][2]int64 `json:"bins"`

	// cells has all that a kernel reaches, in order, and p their p-values.
	cells []int64
	p     []float64
}

// estimate uses Scott's bandwidth, as SciPy does by default.
func estimate(sample []float64, all, old *gaps) *density {
	d := &density{Cell: max(all.Sigma*math.Pow(float64(all.Count), -0.2)/cellsPerBandwidth, 1)}
	counts := map[int64]int64{}
	for _, gap := range sample {
		counts[int64(math.Round(gap/d.Cell))]++
	}
	if old != nil {
		for _, bin := range old.Density.Bins {
			counts[int64(math.Round(float64(bin[0])*old.Density.Cell/d.Cell))] += bin[1]
		}
	}
	for _, cell := range slices.Sorted(maps.Keys(counts)) {
		d.Bins = append(d.Bins, [2]int64{cell, counts[cell]})
	}
	d.tabulate()
	return d
}

func (d *density) valid() bool {
	for i, bin := range d.Bins {
		if bin[0] < 0 || bin[0] > maxCell || bin[1] < 1 || i > 0 && bin[0] <= d.Bins[i-1][0] {
			return false
		}
	}
	return d.Cell >= 1 && len(d.Bins) > 0
}

// tabulate gives each cell the p-value of the paper's equation 1: the mass of
// all cells that are no more likely.
func (d *density) tabulate() {
	var heights []float64
	var total float64
	for _, bin := range d.Bins {
		next := bin[0] - kernelReach
		if len(d.cells) > 0 {
			next = max(next, d.cells[len(d.cells)-1]+1)
		}
		for ; next <= bin[0]+kernelReach; next++ {
			d.cells, heights = append(d.cells, next), append(heights, 0)
		}
		for k, reached := 0, heights[len(heights)-2*kernelReach-1:]; k < len(reached); k++ {
			z := float64(k-kernelReach) / cellsPerBandwidth
			height := float64(bin[1]) * math.Exp(-z*z/2)
			reached[k] += height
			total += height
		}
	}
	order := make([]int, len(heights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(heights[a], heights[b]) })
	d.p = make([]float64, len(heights))
	var mass float64
	for _, i := range order {
		mass += heights[i]
		d.p[i] = mass / total
	}
}

func (d *density) pValue(gap float64) float64 {
	if i, found := slices.BinarySearch(d.cells, int64(math.Round(gap/d.Cell))); found {
		return d.p[i]
	}
	return 0
}
