package kernel

// tileFunc sets a few rows of c to start + a·b, where a has depth columns.
// The arguments named Row and Col are strides, in floats.
type tileFunc func(c *float32, cRow int, start *float32, startRow int, a *float32, aRow, aCol int, b *float32, bRow, depth int)

// tileRows is the most rows whose sums fit the registers of every target.
const tileRows = 6

// tileTable has at [r-1][v-1] the tile of r rows and v×Lanes columns, as far
// as the instruction set has the registers.
type tileTable [tileRows][]tileFunc

// depthBlock rows of a panel take 32 KB, and so stay in the first-level cache
// while all rows of the left side pass by.
const depthBlock = 128

// rowBlock rows of the left side and of the result stay in the second-level
// cache while all panels pass by.
const rowBlock = 16 * tileRows

var (
	zeros [panel]float32
	one   = [1]float32{1}
)

// view is a matrix with any strides. A row stride of zero repeats one row.
type view struct {
	data     []float32
	row, col int
}

// Mul sets c to a·w + bias. A nil bias is zero.
func Mul(c, a Matrix, w Weights, bias []float32) { mul(c, a, w, view{data: bias}) }

// MulAdd adds a·w to c.
func MulAdd(c, a Matrix, w Weights) { mul(c, a, w, view{c.Data, c.Stride, 1}) }

func mul(c, a Matrix, w Weights, start view) {
	if a.Rows != c.Rows || a.Cols != w.Rows || Pad(c.Cols) != w.Cols {
		panic("kernel: the shapes of a product do not match")
	}
	for row := 0; row < c.Rows; row += rowBlock {
		for col := 0; col < w.Cols; col += panel {
			cols := min(panel, w.Cols-col)
			to, from := view{c.Data[row*c.Stride+col:], c.Stride, 1}, view{data: zeros[:]}
			if start.data != nil {
				from = view{start.data[row*start.row+col:], start.row, 1}
			}
			for k := 0; k < w.Rows; k += depthBlock {
				left, right := view{a.Data[row*a.Stride+k:], a.Stride, 1}, view{w.Data[col*w.Rows+k*cols:], cols, 1}
				block(&to, &from, &left, &right, min(rowBlock, c.Rows-row), cols, min(depthBlock, w.Rows-k))
				from = to
			}
		}
	}
}

// Accumulate adds xᵀ·d to w, and the sum of d's rows to bias: the gradients of
// a product with input x whose result has the gradient d.
func Accumulate(w Weights, bias []float32, x, d Matrix) {
	if x.Rows != d.Rows || x.Cols != w.Rows || Pad(d.Cols) != w.Cols {
		panic("kernel: the shapes of a gradient do not match")
	}
	for k := 0; k < x.Rows; k += depthBlock {
		depth, left := min(depthBlock, x.Rows-k), view{x.Data[k*x.Stride:], 1, x.Stride}
		for col := 0; col < w.Cols; col += panel {
			cols := min(panel, w.Cols-col)
			to, sum, right := view{w.Data[col*w.Rows:], cols, 1}, view{data: bias[col:]}, view{d.Data[k*d.Stride+col:], d.Stride, 1}
			block(&to, &to, &left, &right, w.Rows, cols, depth)
			block(&sum, &sum, &view{data: one[:]}, &right, 1, cols, depth)
		}
	}
}

// block covers up to one panel with tiles. Their heights are made even, since
// a tile of few rows cannot keep the multipliers busy: 20 rows are 4 × 5.
func block(c, start, a, b *view, rows, cols, depth int) {
	_, _ = c.data[(rows-1)*c.row+cols-1], start.data[(rows-1)*start.row+cols-1]
	_, _ = a.data[(rows-1)*a.row+(depth-1)*a.col], b.data[(depth-1)*b.row+cols-1]
	for row, count := 0, (rows+tileRows-1)/tileRows; count > 0; count-- {
		height := (rows - row) / count
		tiles := active.tiles[height-1]
		for col := 0; col < cols; {
			vectors := min(len(tiles), (cols-col)/Lanes)
			tiles[vectors-1](&c.data[row*c.row+col], c.row, &start.data[row*start.row+col], start.row,
				&a.data[row*a.row], a.row, a.col, &b.data[col], b.row, depth)
			col += vectors * Lanes
		}
		row += height
	}
}
