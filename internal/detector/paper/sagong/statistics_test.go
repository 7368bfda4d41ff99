package sagong

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestSliderAgreesWithSciPy(t *testing.T) {
	a, b := []float64{99, -7, 1, 3, 2, 5, 4, 7, 9, 8, 12, 10}, []float64{0, 50, 2, 1, 4, 3, 7, 5, 8, 12, 9, 13}
	s, rho := newSlider(10), 0.0
	for i := range a {
		var ok bool
		if rho, ok = s.add([2]float64{a[i], b[i]}); ok != (i >= 9) {
			t.Errorf("sample %d: a coefficient is given: %v", i, ok)
		}
	}
	near(t, "ρ", rho, 0.7853288837838155, 1e-12)
	for i := range 10 {
		if _, ok := s.add([2]float64{float64(i), 4}); ok != (i < 9) {
			t.Errorf("after %d equal samples, a coefficient is given: %v", i+1, ok)
		}
	}
}

func TestSliderDoesNotDrift(t *testing.T) {
	rng, s := rand.New(rand.NewPCG(1, 1)), newSlider(100)
	var a, b []float64
	var rho float64
	for i := range 200_050 {
		x := 4e9 + float64(i) + rng.NormFloat64()
		a, b = append(a, x), append(b, x+30*rng.NormFloat64())
		rho, _ = s.add([2]float64{a[i], b[i]})
	}
	near(t, "ρ", rho, stat.Correlation(a[len(a)-100:], b[len(b)-100:], nil), 1e-7)
}

// reference has the mean 0.99 and the deviation 0.001.
var reference = Reference{Count: 1e6, Mean: 0.99, Squares: 1}

func TestCUSUM(t *testing.T) {
	for _, sign := range []float64{-1, 1} {
		// Nine deviations add two to the sum each time, so the third passes Γ = 5.
		c := cusum{Settings: Published, Reference: reference}
		for _, want := range []float64{9.0 / 12, 11.0 / 12, 13.0 / 12} {
			near(t, "the score", c.judge(0.99+sign*0.009), want, 1e-9)
		}
		if c.Reference != reference {
			t.Error("an attack has entered the reference")
		}
		if c.judge(0.991) > 1 || c.Count != reference.Count+1 {
			t.Error("an honest coefficient alarms, or is not kept")
		}
	}
}

func TestBoundsAreThoseOfTheTheorems(t *testing.T) {
	bypass, detect := reference.Bounds(Published, 10)
	near(t, "σ_bypass", bypass, 1.86781, 1e-5)  // 10 √(1/0.983² − 1)
	near(t, "σ_detect", detect, 1666.637, 1e-3) // j = 82: 10 √(1/0.006² − 1)
	loose := Reference{Count: 100, Mean: 0.9, Squares: 4}
	if bypass, detect := loose.Bounds(Published, 10); !math.IsInf(bypass, 1) || !math.IsInf(detect, 1) {
		t.Errorf("a pair that can never alarm has the bounds %v and %v", bypass, detect)
	}
}

// The theorems are tried where their assumptions hold: two noisy readings of one
// movement, and an attack that lasts a whole window.
func TestBoundsInSimulation(t *testing.T) {
	const trials = 40
	caught := func(factor float64, ofDetect bool) (n int) {
		for seed := range uint64(trials) {
			rng := rand.New(rand.NewPCG(seed, 2))
			samples := make([][2]float64, 9000)
			for i := range samples {
				speed := 50 + 20*math.Sin(2*math.Pi*float64(i)/500)
				samples[i] = [2]float64{speed + 0.3*rng.NormFloat64(), speed + 0.3*rng.NormFloat64()}
			}
			trial := NewTrial(samples[:7500], Published)
			sigma, detect := trial.Bounds()
			if ofDetect {
				sigma = detect
			}
			attacked := samples[7500:]
			for i := range attacked {
				attacked[i][1] += factor * sigma * rng.NormFloat64()
			}
			if trial.Alarm(attacked) >= 0 {
				n++
			}
		}
		return n
	}
	// σ_bypass forgets that the honest noise is there already, and so is too large by far.
	none, at, detect := caught(0, false), caught(1, false), caught(1, true)
	if none > trials/10 || at < trials*9/10 || detect != trials {
		t.Errorf("of %d trials, %d alarm without noise, %d at σ_bypass and %d at σ_detect", trials, none, at, detect)
	}
}

func TestSteadyDrivingDoesNotBlindAPair(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	// The speed swings, but for the last quarter.
	samples := make([][2]float64, 20_000)
	for i := range samples {
		speed := 50 + 20*math.Sin(2*math.Pi*float64(min(i, 15_000))/500)
		samples[i] = [2]float64{speed + 0.3*rng.NormFloat64(), speed + 0.3*rng.NormFloat64()}
	}
	catches := func(movement float64, from, to int) bool {
		var p Pair
		p.begin([][][2]float64{samples}, Published, movement)
		p.raise([][][2]float64{samples})
		noisy := slices.Clone(samples)
		for i := from; i < to; i++ {
			noisy[i][1] += 10 * rng.NormFloat64()
		}
		return p.cusum().alarms(p.coefficients(noisy))
	}
	if catches(0, 5000, 6000) {
		t.Error("the pair sees the noise even if it judges every window, so the test shows nothing")
	}
	if !catches(0.5, 5000, 6000) || !catches(0.5, 18_000, 19_500) {
		t.Error("noise is missed while the speed swings, or while it is steady")
	}
}

func drain(a *aligner) (samples [][2]float64) {
	for sample, _, ok := a.next(); ok; sample, _, ok = a.next() {
		samples = append(samples, sample)
	}
	return samples
}

func TestAlignerWaitsAndInterpolates(t *testing.T) {
	a := aligner{waiting: make([]point, 8)}
	a.slow(point{0, 100})
	a.fast(point{10, 1})
	a.fast(point{30, 2})
	if early := drain(&a); early != nil {
		t.Errorf("%v comes before the slower signal's next frame", early)
	}
	a.slow(point{40, 140})
	if got := drain(&a); !slices.Equal(got, [][2]float64{{1, 110}, {2, 130}}) {
		t.Errorf("samples are %v", got)
	}
}

func TestAlignerDifferentiatesAnOdometer(t *testing.T) {
	a := aligner{capacity: 256, waiting: make([]point, 8)}
	a.fast(point{rateSpan, 7})
	for i, count := range []float64{240, 250, 14} { // 20, then 40 a second
		a.slow(point{int64(i) * rateSpan, count})
	}
	if got := drain(&a); !slices.Equal(got, [][2]float64{{7, 30}}) {
		t.Errorf("samples are %v", got)
	}
}
