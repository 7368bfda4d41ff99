package kernel

import "unsafe"

// Floats returns n zeros that begin on a cache line.
func Floats(n int) []float32 {
	room := make([]float32, n+Lanes)
	skip := int(-uintptr(unsafe.Pointer(&room[0])) % (4 * Lanes) / 4)
	return room[skip : skip+n : skip+n]
}

// Matrix is rows of floats, each padded to a multiple of [Lanes].
type Matrix struct {
	Data               []float32
	Rows, Cols, Stride int
}

// NewMatrix returns a matrix of zeros. Its rows are an odd number of cache
// lines apart, so that a column spreads over all sets of the cache.
func NewMatrix(rows, cols int) Matrix {
	stride := Pad(cols) | Lanes
	return Matrix{Floats(rows * stride), rows, cols, stride}
}

// Row returns row i with its padding.
func (m Matrix) Row(i int) []float32 { return m.Data[i*m.Stride:][:Pad(m.Cols)] }

// Slice returns count rows, sharing their memory.
func (m Matrix) Slice(first, count int) Matrix {
	return Matrix{m.Data[first*m.Stride:][:count*m.Stride], count, m.Cols, m.Stride}
}

// Left returns the first columns, sharing their memory.
func (m Matrix) Left(cols int) Matrix { return Matrix{m.Data, m.Rows, cols, m.Stride} }

// panel is the columns that the widest tile covers.
const panel = 4 * Lanes

// Weights is the right side of a product. It is stored in panels of 64
// columns, so that a product reads it from start to end.
type Weights struct {
	// Data has Rows × Cols floats, and Cols is a multiple of [Lanes].
	Data       []float32
	Rows, Cols int
}

// NewWeights returns weights of zero, with the columns padded.
func NewWeights(rows, cols int) Weights {
	return Weights{Data: Floats(rows * Pad(cols)), Rows: rows, Cols: Pad(cols)}
}

// Index returns an element's place in Data.
func (w Weights) Index(row, col int) int {
	first := col &^ (panel - 1)
	return first*w.Rows + row*min(panel, w.Cols-first) + col - first
}

// Transpose fills w from the rows of source. The padding is left alone.
func (w Weights) Transpose(source Weights) {
	for col := 0; col < source.Rows; col += Lanes {
		count, stride := min(Lanes, source.Rows-col), min(panel, w.Cols-col&^(panel-1))
		for row := 0; row < source.Cols; row += Lanes {
			to := w.Data[w.Index(row, col):]
			for i := range count {
				for j, v := range source.Data[source.Index(col+i, row):][:Lanes] {
					to[j*stride+i] = v
				}
			}
		}
	}
}
