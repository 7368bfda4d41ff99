package gazdag

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// The expected values in this file come from SciPy, or from the definitions worked out in NumPy.

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestCoefficient(t *testing.T) {
	w := newWindow(5, 10)
	w.set(0, []float64{1, 3, 2, 5, 4, 7, 9, 8, 12, 10})
	w.set(1, []float64{2, 1, 4, 3, 7, 5, 8, 12, 9, 13})
	w.set(2, []float64{5, 1, 4, 9, 2, 8, 3, 6, 7, 9})
	w.set(3, slices.Repeat([]float64{1e19 / 3}, 10))
	w.set(4, []float64{math.NaN(), 1, 4, 9, 2, 8, 3, 6, 7, 9})
	near(t, "ρ with p = 0.007", w.coefficient(0, 1), 0.7853288837838155, 1e-12)
	near(t, "ρ of 0.47 with p = 0.17", w.coefficient(0, 2), 0, 0)
	if !math.IsNaN(w.coefficient(0, 3)) || !math.IsNaN(w.coefficient(0, 4)) {
		t.Error("a constant or missing signal has a coefficient")
	}
	near(t, "the least significant ρ of a minute", newWindow(0, 120).least, 0.1793431492950614, 1e-9)
	near(t, "that of three minutes", newWindow(0, 360).least, 0.1033817716787543, 1e-9)
}

func TestLogGamma(t *testing.T) {
	d := logGamma{2.5}
	near(t, "the CDF", d.CDF(0.3), 0.2538383733585439, 1e-12)
	near(t, "the low quantile", d.Quantile(1e-6), -5.043972850894592, 1e-7)
	near(t, "the high quantile", d.Quantile(1-1e-6), 2.88726100450513, 1e-7)
	near(t, "the deviation", d.StdDev(), 0.7002554934452389, 1e-12)
}

func TestNormalFit(t *testing.T) {
	sample := make([]float64, 40)
	for i := range sample {
		sample[i] = 0.9 + 0.02*math.Sin(float64(i*i)) + 0.01*math.Sin(float64(i))
	}
	slices.Sort(sample)
	moments := sampleMoments(sample)
	near(t, "the mean", moments.mean, 0.8982715062281234, 1e-12)
	near(t, "the L-scale", moments.spread, 0.009059735353957772, 1e-12)
	near(t, "the L-skewness", moments.skew, 0.1328792674847622, 1e-9)
	f := families()[0].fit(moments)
	near(t, "the 1e-3 quantile", f.quantile(1e-3), 0.84864867, 1e-5)
	near(t, "the 1 - 1e-6 quantile", f.quantile(1-1e-6), 0.97460182, 1e-5)
	if distance := 0.14820773; !f.within(sample, distance+1e-4) || f.within(sample, distance-1e-4) {
		t.Errorf("the Kolmogorov-Smirnov distance is not %v", distance)
	}
}

func ideal(d distribution, location, scale float64) []float64 {
	sample := make([]float64, 300)
	for i := range sample {
		sample[i] = location + scale*d.Quantile((float64(i)+0.5)/300)
	}
	return sample
}

func TestEachShapeIsRecovered(t *testing.T) {
	for _, f := range families() {
		for _, s := range f.shapes {
			// The most skewed pile up at one end, where the least error of location is a large distance.
			sample := ideal(s, 0.5, 0.01)
			if math.IsNaN(s.moments.skew) || math.Abs(s.moments.skew) < 0.5 && !f.fit(sampleMoments(sample)).within(sample, 0.05) {
				t.Errorf("%s does not fit its own %+v", f.name, s.distribution)
			}
		}
	}
}

func TestCandidates(t *testing.T) {
	if fitLimits(ideal(distuv.UnitNormal, 0, 0.25)) != nil {
		t.Error("a deviation above 0.2 is accepted")
	}
	if fitLimits(append(ideal(distuv.UnitNormal, 0.5, 0.01), ideal(distuv.UnitNormal, 0.7, 0.01)...)) != nil {
		t.Error("two humps pass the test")
	}
	// Of the many that fit a tight sample, the score prefers long tails, though not those of Student's t.
	if l := fitLimits(ideal(distuv.UnitNormal, 0.5, 0.01)); l == nil || l.Family != "Laplace" {
		t.Errorf("chose %+v", l)
	}
	// 0.65 × (0.3 − 0.5)² + 0.35 × (0.8 − 0.6) / (0.6 × 0.8)
	near(t, "the score", (&Limits{Narrow: [2]float64{0.2, 0.5}, Wide: [2]float64{0, 0.8}}).score(), 0.1718333, 1e-6)
}

func TestBoundedFitsLeaveNoCoefficientImpossible(t *testing.T) {
	sample := append([]float64{0.49}, ideal(distuv.UnitUniform, 0.5, 0.1)...)
	for _, family := range families() {
		f := family.fit(sampleMoments(sample)).covering(sample)
		if p := f.CDF((sample[0] - f.location) / f.scale); !(p > 0) {
			t.Errorf("%s gives the lowest coefficient the probability %v", family.name, p)
		}
	}
}

func TestVerdict(t *testing.T) {
	limits := &Limits{Median: 0.9, Narrow: [2]float64{0.8, 0.95}, Wide: [2]float64{0.6, 0.99}}
	for _, c := range []struct {
		short, long float64
		attack      bool
	}{{0.85, 0.85, false}, {0.7, 0.85, false}, {0.85, 0.7, false}, {0.7, 0.7, true}, {0.5, 0.9, true}, {0.9, 0.995, true}} {
		w := &watcher{Model: &Model{Pairs: []Pair{{B: 1, Limits: [2]*Limits{limits, limits}}}}}
		for which, r := range []float64{c.short, c.long} {
			w.windows[which] = &window{units: [][]float64{{1}, {r}}, moves: []bool{true, true}}
		}
		if got := w.stateOf(0).excess > 1; got != c.attack {
			t.Errorf("%v and %v: attack is %v", c.short, c.long, got)
		}
	}
}
