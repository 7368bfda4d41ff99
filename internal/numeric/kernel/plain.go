package kernel

import (
	"math"
	"unsafe"
)

// setGo needs no special instructions.
var setGo = set{
	name: "Go", tiles: plainTiles(),
	tanh: tanhGo, tanhBack: tanhBackGo, adam: adamGo,
	rnn: rnnGo, gru: gruGo, lstm: lstmGo,
	rnnBack: rnnBackGo, gruBack: gruBackGo, lstmBack: lstmBackGo,
}

func plainTiles() (table tileTable) {
	for i := range table {
		table[i] = []tileFunc{func(c *float32, cRow int, start *float32, startRow int, a *float32, aRow, aCol int, b *float32, bRow, depth int) {
			to, from := unsafe.Slice(c, i*cRow+Lanes), unsafe.Slice(start, i*startRow+Lanes)
			left, right := unsafe.Slice(a, i*aRow+(depth-1)*aCol+1), unsafe.Slice(b, (depth-1)*bRow+Lanes)
			for row := range i + 1 {
				for col := 0; col < Lanes; col += 8 {
					eightSums(to[row*cRow+col:], from[row*startRow+col:], left[row*aRow:], right[col:], aCol, bRow, depth)
				}
			}
		}}
	}
	return table
}

// eightSums names its sums, because Go keeps no array in registers.
func eightSums(c, start, a, b []float32, aCol, bRow, depth int) {
	s0, s1, s2, s3, s4, s5, s6, s7 := start[0], start[1], start[2], start[3], start[4], start[5], start[6], start[7]
	for k := range depth {
		x, w := a[k*aCol], (*[8]float32)(b[k*bRow:])
		s0 += x * w[0]
		s1 += x * w[1]
		s2 += x * w[2]
		s3 += x * w[3]
		s4 += x * w[4]
		s5 += x * w[5]
		s6 += x * w[6]
		s7 += x * w[7]
	}
	*(*[8]float32)(c) = [8]float32{s0, s1, s2, s3, s4, s5, s6, s7}
}

// tanh is the rational fit that generate/formulas.go describes.
func tanh(x float32) float32 {
	x = max(-8.5, min(x, 8.5))
	s := x * x
	return x * ((((1.42502671e-08*s+2.12369615e-05)*s+0.00353315429)*s+0.134125085)*s + 1) /
		((((8.13724658e-07*s+0.000334744914)*s+0.0260194179)*s+0.467458323)*s + 1)
}

func sigmoid(x float32) float32 { return 0.5 + 0.5*tanh(0.5*x) }

func tanhGo(y, x []float32, n int) {
	for j := range n {
		y[j] = tanh(x[j])
	}
}

func tanhBackGo(d, y []float32, n int) {
	for j := range n {
		d[j] *= 1 - y[j]*y[j]
	}
}

func adamGo(weights, gradient, mean, square, factors []float32, _ int) {
	for j, g := range gradient {
		mean[j] += factors[0] * (g - mean[j])
		square[j] += factors[1] * (g*g - square[j])
		weights[j] -= factors[2] * mean[j] / (float32(math.Sqrt(float64(square[j]))) + factors[3])
		gradient[j] = 0
	}
}

func rnnGo(next, gates, input, _ []float32, n int) {
	for j := range n {
		h := tanh(gates[j] + input[j])
		gates[j], next[j] = h, h
	}
}

func rnnBackGo(carry, gates, input, _, above []float32, n int) {
	for j := range n {
		d := (carry[j] + above[j]) * (1 - gates[j]*gates[j])
		gates[j], input[j], carry[j] = d, d, 0
	}
}

func gruGo(next, gates, input, previous []float32, n int) {
	for j := range n {
		r, z := sigmoid(gates[j]+input[j]), sigmoid(gates[n+j]+input[n+j])
		fresh := tanh(r*gates[2*n+j] + input[2*n+j])
		gates[j], gates[n+j], gates[3*n+j] = r, z, fresh
		next[j] = fresh + z*(previous[j]-fresh)
	}
}

func gruBackGo(carry, gates, input, previous, above []float32, n int) {
	for j := range n {
		r, z, hidden, fresh := gates[j], gates[n+j], gates[2*n+j], gates[3*n+j]
		dh := carry[j] + above[j]
		dFresh := dh * (1 - z) * (1 - fresh*fresh)
		dr, dz := dFresh*hidden*r*(1-r), dh*(previous[j]-fresh)*z*(1-z)
		gates[j], gates[n+j], gates[2*n+j] = dr, dz, dFresh*r
		input[j], input[n+j], input[2*n+j] = dr, dz, dFresh
		carry[j] = dh * z
	}
}

func lstmGo(next, gates, input, previous []float32, n int) {
	for j := range n {
		i, f := sigmoid(gates[j]+input[j]), sigmoid(gates[n+j]+input[n+j])
		g, o := tanh(gates[2*n+j]+input[2*n+j]), sigmoid(gates[3*n+j]+input[3*n+j])
		c := f*previous[n+j] + i*g
		squashed := tanh(c)
		gates[j], gates[n+j], gates[2*n+j], gates[3*n+j], gates[4*n+j] = i, f, g, o, squashed
		next[j], next[n+j] = o*squashed, c
	}
}

func lstmBackGo(carry, gates, input, previous, above []float32, n int) {
	for j := range n {
		i, f, g, o, squashed := gates[j], gates[n+j], gates[2*n+j], gates[3*n+j], gates[4*n+j]
		dh := carry[j] + above[j]
		dc := carry[n+j] + dh*o*(1-squashed*squashed)
		for block, d := range [...]float32{dc * g * i * (1 - i), dc * previous[n+j] * f * (1 - f), dc * i * (1 - g*g), dh * squashed * o * (1 - o)} {
			gates[block*n+j], input[block*n+j] = d, d
		}
		carry[j], carry[n+j] = 0, dc*f
	}
}
