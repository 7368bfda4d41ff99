package nn

import "math"

// Loss returns the summed loss of an output against its target, and sets
// gradient to scale times that sum's gradient.
type Loss func(gradient, output, target []float32, scale float32) float64

// SquaredError is the [Loss] of a reconstruction.
func SquaredError(gradient, output, target []float32, scale float32) (sum float64) {
	for i, want := range target {
		miss := output[i] - want
		gradient[i] = 2 * scale * miss
		sum += float64(miss) * float64(miss)
	}
	return sum
}

// CrossEntropy is the [Loss] of logits that predict bits.
func CrossEntropy(gradient, logits, bits []float32, scale float32) (sum float64) {
	for i, bit := range bits {
		// Only exp(−|x|) is taken, which cannot overflow.
		x := float64(logits[i])
		small := math.Exp(-math.Abs(x))
		probability := 1 / (1 + small)
		if x < 0 {
			probability *= small
		}
		gradient[i] = scale * (float32(probability) - bit)
		sum += max(x, 0) - x*float64(bit) + math.Log1p(small)
	}
	return sum
}
