package gazdag

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// significance is the two-sided p-value above which a coefficient counts as 0.
const significance = 0.05

// window gives the coefficients of all signals over one stretch of samples.
type window struct {
	// units has each signal's samples, centred and scaled to length 1, so that a
	// coefficient is a dot product.
	units [][]float64
	// moves is false for a signal that stood still or was missing.
	moves []bool
	// least is the smallest significant coefficient.
	least float64
}

func newWindow(signals, samples int) *window {
	freedom := float64(samples - 2)
	t := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(1 - significance/2)
	w := &window{units: make([][]float64, signals), moves: make([]bool, signals), least: t / math.Sqrt(freedom+t*t)}
	for i := range w.units {
		w.units[i] = make([]float64, samples)
	}
	return w
}

// set takes one signal's samples, in which NaN stands for a missing one.
func (w *window) set(signal int, samples []float64) {
	unit := w.units[signal]
	// Taking off the first sample is exact, so a constant gives zeros however large it is.
	for i, x := range samples {
		unit[i] = x - samples[0]
	}
	floats.AddConst(-floats.Sum(unit)/float64(len(unit)), unit)
	length := math.Sqrt(floats.Dot(unit, unit))
	w.moves[signal] = length > 0 && !math.IsInf(length, 0)
	if w.moves[signal] {
		floats.Scale(1/length, unit)
	}
}

// coefficient returns NaN if either signal stood still, and 0 if chance could explain it.
func (w *window) coefficient(a, b int) float64 {
	if !w.moves[a] || !w.moves[b] {
		return math.NaN()
	}
	if r := floats.Dot(w.units[a], w.units[b]); math.Abs(r) >= w.least {
		return max(-1, min(r, 1))
	}
	return 0
}
