package kernel

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func use(t testing.TB, s *set) {
	before := active
	active = s
	t.Cleanup(func() { active = before })
}

func eachSet(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	for _, s := range supported() {
		t.Run(s.name, func(t *testing.T) {
			use(t, s)
			test(t, rand.New(rand.NewPCG(1, 2)))
		})
	}
}

// noise is multiples of 1/1024 from -2 to 2, which every CPU makes alike.
func noise(rng *rand.Rand, n int) []float32 {
	data := Floats(n)
	for i := range data {
		data[i] = float32(rng.IntN(4097)-2048) / 1024
	}
	return data
}

func noisyMatrix(rng *rand.Rand, rows, cols int) Matrix {
	m := NewMatrix(rows, cols)
	m.Data = noise(rng, len(m.Data))
	return m
}

func noisyWeights(rng *rand.Rand, rows, cols int) Weights {
	return Weights{noise(rng, rows*Pad(cols)), rows, Pad(cols)}
}

func agree(t *testing.T, what string, got, want []float32, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= tolerance) {
			t.Fatalf("%s: element %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

// shapes has every height and width of tile, and sizes on both sides of each block.
func shapes() (all [][3]int) {
	for rows := 1; rows <= 7; rows++ {
		for _, cols := range []int{1, 17, 47, 64} {
			all = append(all, [3]int{rows, 2*rows - 1, cols})
		}
	}
	return append(all, [3]int{20, 64, 192}, [3]int{rowBlock + 1, 3, 65}, [3]int{depthBlock + 3, 7, 33}, [3]int{13, 2*depthBlock + 1, 131})
}

func TestProductsMatchTheDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range shapes() {
			rows, depth, cols := shape[0], shape[1], shape[2]
			a, w, bias := noisyMatrix(rng, rows, depth), noisyWeights(rng, depth, cols), noise(rng, Pad(cols))
			for name, product := range map[string]struct {
				run   func(c Matrix)
				start func(old float32, col int) float32
			}{
				"Mul":      {func(c Matrix) { Mul(c, a, w, nil) }, func(float32, int) float32 { return 0 }},
				"Mul+bias": {func(c Matrix) { Mul(c, a, w, bias) }, func(_ float32, col int) float32 { return bias[col] }},
				"MulAdd":   {func(c Matrix) { MulAdd(c, a, w) }, func(old float32, _ int) float32 { return old }},
			} {
				// The spare row and columns must stay as they are.
				c := noisyMatrix(rng, rows+1, cols+Lanes)
				want := slices.Clone(c.Data)
				for row := range rows {
					for col := range w.Cols {
						sum := float64(product.start(c.Row(row)[col], col))
						for k := range depth {
							sum += float64(a.Row(row)[k]) * float64(w.Data[w.Index(k, col)])
						}
						want[row*c.Stride+col] = float32(sum)
					}
				}
				product.run(c.Slice(0, rows).Left(cols))
				agree(t, fmt.Sprint(name, shape), c.Data, want, 1e-4)
			}
		}
	})
}

func TestAccumulateMatchesTheDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range shapes() {
			x, d := noisyMatrix(rng, shape[0], shape[1]), noisyMatrix(rng, shape[0], shape[2])
			w, bias := noisyWeights(rng, x.Cols, d.Cols), noise(rng, Pad(d.Cols))
			want, wantBias := slices.Clone(w.Data), slices.Clone(bias)
			for k := range x.Rows {
				for col, v := range d.Row(k) {
					wantBias[col] += v
					for row := range x.Cols {
						want[w.Index(row, col)] += x.Row(k)[row] * v
					}
				}
			}
			Accumulate(w, bias, x, d)
			agree(t, fmt.Sprint("weights", shape), w.Data, want, 1e-4)
			agree(t, fmt.Sprint("bias", shape), bias, wantBias, 1e-4)
		}
	})
}

func TestTranspose(t *testing.T) {
	for _, shape := range shapes() {
		w := noisyWeights(rand.New(rand.NewPCG(3, 4)), shape[1], shape[2])
		turned := Weights{Floats(w.Cols * Pad(w.Rows)), w.Cols, Pad(w.Rows)}
		want := slices.Clone(turned.Data)
		for row := range w.Rows {
			for col := range w.Cols {
				want[turned.Index(col, row)] = w.Data[w.Index(row, col)]
			}
		}
		turned.Transpose(w)
		agree(t, fmt.Sprint(shape), turned.Data, want, 0)
	}
}

func TestTanhIsAccurate(t *testing.T) {
	eachSet(t, func(t *testing.T, _ *rand.Rand) {
		x, want := Floats(1<<16), Floats(1<<16)
		for i := range x {
			x[i] = float32(i-len(x)/2) / 3000
		}
		x[0], x[1], x[2] = float32(math.Inf(-1)), math.MaxFloat32, 1e-30
		for i := range x {
			want[i] = float32(math.Tanh(float64(x[i])))
		}
		Tanh(x, x)
		agree(t, "tanh", x, want, 4e-7)
	})
}

// elementwise runs every element-wise kernel on noise, and returns all their arguments.
func elementwise(n int) (results []float32) {
	rng := rand.New(rand.NewPCG(5, uint64(n)))
	run := func(kernel func(a [5][]float32)) {
		var a [5][]float32
		for i := range a {
			a[i] = noise(rng, 6*n)
		}
		kernel(a)
		results = append(results, slices.Concat(a[:]...)...)
	}
	run(func(a [5][]float32) { Tanh(a[0][:n], a[1]) })
	run(func(a [5][]float32) { TanhBack(a[0][:n], a[1]) })
	run(func(a [5][]float32) {
		for i, v := range a[3] {
			a[3][i] = max(v, -v)
		}
		Adam(a[0][:n], a[1], a[2], a[3], &AdamFactors{0.1, 0.001, 0.01, 1e-8})
	})
	for _, cell := range []Cell{RNN, GRU, LSTM} {
		run(func(a [5][]float32) { cell.Forward(a[0], a[1], a[2], a[3], n) })
		run(func(a [5][]float32) { cell.Forward(a[0], a[1], a[2], a[0], n) })
		run(func(a [5][]float32) { cell.Backward(a[0], a[1], a[2], a[3], a[4], n) })
	}
	return results
}

func TestElementwiseKernelsMatchPlainGo(t *testing.T) {
	for _, n := range []int{Lanes, 3 * Lanes, 9 * Lanes} {
		use(t, &setGo)
		want := elementwise(n)
		for _, s := range supported() {
			use(t, s)
			agree(t, fmt.Sprint(s.name, " on ", n), elementwise(n), want, 5e-5)
		}
	}
}

// The sum is that of AVX-512, so under qemu this compares NEON with it.
func TestVectorSetsGiveTheSameBits(t *testing.T) {
	for _, s := range supported()[:len(supported())-1] {
		use(t, s)
		rng, c := rand.New(rand.NewPCG(6, 7)), NewMatrix(20, 100)
		Mul(c, noisyMatrix(rng, 20, 300), noisyWeights(rng, 300, 100), nil)
		sum := fnv.New32a()
		for _, v := range append(elementwise(3*Lanes), c.Data...) {
			fmt.Fprint(sum, math.Float32bits(v))
		}
		if want := uint32(0x289519b9); sum.Sum32() != want {
			t.Errorf("%s sums to %#x, want %#x", s.name, sum.Sum32(), want)
		}
	}
}

func TestShortSlicesPanicBeforeAssemblyRuns(t *testing.T) {
	w := Weights{Floats(4 * Lanes), 4, Lanes}
	for name, call := range map[string]func(){
		"unpadded":     func() { Tanh(Floats(5), Floats(5)) },
		"short gates":  func() { GRU.Forward(Floats(16), Floats(48), Floats(48), Floats(16), 16) },
		"wrong depth":  func() { Mul(NewMatrix(2, 16), NewMatrix(2, 5), w, nil) },
		"short bias":   func() { Mul(NewMatrix(2, 16), NewMatrix(2, 4), w, Floats(15)) },
		"short result": func() { Mul(Matrix{Floats(31), 2, 16, 16}, NewMatrix(2, 4), w, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}

func BenchmarkMul(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, s := range supported() {
		for _, shape := range [][3]int{{20, 128, 384}, {1, 128, 384}, {640, 384, 128}} {
			c, a, w := NewMatrix(shape[0], shape[2]), noisyMatrix(rng, shape[0], shape[1]), noisyWeights(rng, shape[1], shape[2])
			b.Run(fmt.Sprint(s.name, shape), func(b *testing.B) {
				use(b, s)
				for b.Loop() {
					Mul(c, a, w, nil)
				}
				b.ReportMetric(float64(2*shape[0]*shape[1]*shape[2])*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
			})
		}
	}
}
