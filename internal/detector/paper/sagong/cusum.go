package sagong

import "math"

// minDeviation stands in for that of two signals that are copies of each other,
// whose coefficient differs from 1 by rounding alone.
const minDeviation = 1e-9

// Reference is the running mean and spread of a pair's usual coefficients.
type Reference struct {
	Count   int64   `json:"count"`
	Mean    float64 `json:"mean"`
	Squares float64 `json:"squares"`
}

func (r *Reference) add(rho float64) {
	r.Count++
	before := rho - r.Mean
	r.Mean += before / float64(r.Count)
	r.Squares += before * (rho - r.Mean)
}

// Deviation returns σ_ρ.
func (r *Reference) Deviation() float64 {
	return max(minDeviation, math.Sqrt(r.Squares/float64(r.Count)))
}

// newReference returns the reference of the coefficients that are within update
// deviations of it. The paper does not say how a reference begins, and one begun
// from the first few would depend on how the drive happened to start.
func newReference(coefficients []float64, update float64) Reference {
	const maxRounds = 100
	var r Reference
	limit := math.Inf(1)
	for range maxRounds {
		var next Reference
		for _, rho := range coefficients {
			if math.Abs(rho-r.Mean) <= limit {
				next.add(rho)
			}
		}
		if next.Count == r.Count || next.Count == 0 {
			break
		}
		r, limit = next, update*next.Deviation()
	}
	return r
}

// Bounds returns σ_bypass and σ_detect, the paper's theorems 1 and 2, for a signal
// whose standard deviation within a window is spread. Gaussian noise below the
// first should never be noticed, and above the second always. Both are
// approximate, and infinite where no noise takes the coefficient low enough.
func (r *Reference) Bounds(s Settings, spread float64) (bypass, detect float64) {
	rho0, sigmaRho := math.Abs(r.Mean), r.Deviation()
	noiseFor := func(rho float64) float64 { return spread * math.Sqrt(1/(rho*rho)-1) }
	bypass, detect = math.Inf(1), math.Inf(1)
	if rho := rho0 - s.Sensitivity*sigmaRho; rho > 0 {
		bypass = noiseFor(rho)
	}
	// The paper's j, the samples in which ρ falls to about 0, depends on the attack. This
	// is the largest for which the theorem has a solution, and so the most cautious.
	if delta := sigmaRho * (s.Threshold + s.Sensitivity); delta < rho0 {
		j := math.Ceil(rho0/delta) - 1
		detect = noiseFor(rho0 - j*delta)
	}
	return bypass, detect
}

// cusum sums the deviations of coefficients from their reference, upwards and downwards.
type cusum struct {
	Settings
	Reference
	upper, lower float64
}

// judge takes a coefficient, and returns a score that is above 1 just when a sum passes the threshold.
func (c *cusum) judge(rho float64) float64 {
	deviations := (rho - c.Mean) / c.Deviation()
	if math.Abs(deviations) < c.Update {
		c.add(rho)
	}
	upper, lower := c.upper+deviations, c.lower-deviations
	// The paper lets the sums grow without end, and so an alarm would outlast its attack by hours.
	c.upper = max(0, min(upper-c.Sensitivity, c.Threshold))
	c.lower = max(0, min(lower-c.Sensitivity, c.Threshold))
	return max(upper, lower) / (c.Sensitivity + c.Threshold)
}

// alarms reports whether any of the coefficients would raise an alarm. c is not changed.
func (c cusum) alarms(coefficients []float64) bool {
	for _, rho := range coefficients {
		if c.judge(rho) > 1 {
			return true
		}
	}
	return false
}
