package sagong

import "slices"

// Trial is the paper's experiment: the detector learns from a stretch of honest
// samples, and then gets those that follow, which an attacker may have changed.
type Trial struct {
	// Pair has the reference and the spreads of the honest samples.
	Pair   Pair
	slider slider
}

// NewTrial returns nil if the samples give too few coefficients. As in the paper,
// κ stays as it is given and every window is judged.
func NewTrial(honest [][2]float64, settings Settings) *Trial {
	t := &Trial{slider: newSlider(settings.Window)}
	t.Pair.begin([][][2]float64{honest}, settings, 0)
	if t.Pair.Reference.Count == 0 {
		return nil
	}
	for _, sample := range honest {
		t.slider.add(sample)
	}
	return t
}

// Bounds returns σ_bypass and σ_detect for the slower signal, as it moved in the last honest window.
func (t *Trial) Bounds() (bypass, detect float64) {
	return t.Pair.Reference.Bounds(t.Pair.Settings, t.slider.deviation(1))
}

// Alarm returns the index of the first of the following samples to raise an
// alarm, or -1. The trial is not changed, and can be run again.
func (t *Trial) Alarm(following [][2]float64) int {
	s, c := t.slider, t.Pair.cusum()
	s.samples = slices.Clone(s.samples)
	return slices.IndexFunc(following, func(sample [2]float64) bool {
		rho, ok := s.add(sample)
		return ok && c.judge(rho) > 1
	})
}
