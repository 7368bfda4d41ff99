package relation

import (
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// products has what is needed to try the product of any two values x and z as a
// term. Its cost grows with the square of the columns, so it uses the vector
// kernels. Their float32 is enough, since a term is only proposed here.
type products struct {
	values kernel.Weights // a row for each sample
	// withX[x][z] is the sum of the product with x, and withItself[x][z] that of its square.
	withX, withItself kernel.Matrix
}

func newProducts(features [][]float64) products {
	columns, rows := len(features)/2, len(features[0])
	p := products{kernel.NewWeights(rows, columns), kernel.NewMatrix(columns, columns), kernel.NewMatrix(columns, columns)}
	squares, squaresByColumn := kernel.NewWeights(rows, columns), kernel.NewMatrix(columns, rows)
	for c := range columns {
		for i, v := range features[2*c] {
			at, square := squares.Index(i, c), float32(v*v)
			p.values.Data[at], squares.Data[at], squaresByColumn.Row(c)[i] = float32(v), square, square
		}
	}
	kernel.Mul(p.withX, squaresByColumn, p.values, nil)
	kernel.Mul(p.withItself, squaresByColumn, squares, nil)
	return p
}

// withTarget returns the sum of x·y·z for each column as z.
func (p *products) withTarget(x, y []float64) []float32 {
	xy, sums := kernel.NewMatrix(1, len(x)), kernel.NewMatrix(1, p.withX.Cols)
	for i := range x {
		xy.Data[i] = float32(x[i] * y[i])
	}
	kernel.Mul(sums, xy, p.values, nil)
	return sums.Data[:sums.Cols]
}

// partner returns the column whose product with lead predicts best, as speed
// does with steering for yaw, if that beats the unexplained share of a sum.
func (s *search) partner(column, lead int, allowed func(column int) bool, unexplained float64) int {
	best, least := catalog.None, worthwhile*unexplained
	x, p := s.features[2*lead], &s.products
	var withY []float32 // costly, and not needed if no column is allowed
	for other := range len(s.features) / 2 {
		xz, yx, yz := s.gram.At(2*lead, 2*other), s.gram.At(2*column, 2*lead), s.gram.At(2*column, 2*other)
		if other == lead || !allowed(other) || 1-xz*xz < minNovelty {
			continue
		}
		if withY == nil {
			withY = p.withTarget(x, s.features[2*column])
		}
		withX, withZ := float64(p.withX.Row(lead)[other]), float64(p.withX.Row(other)[lead])
		// Take x and z out of both the target and the product, and see what they still share.
		shared := func(ax, az, bx, bz float64) float64 { return (ax*bx + az*bz - xz*(ax*bz+az*bx)) / (1 - xz*xz) }
		fresh := float64(p.withItself.Row(lead)[other]) - xz*xz/float64(len(x)) - shared(withX, withZ, withX, withZ)
		with := float64(withY[other]) - shared(yx, yz, withX, withZ)
		if left := 1 - shared(yx, yz, yx, yz) - with*with/fresh; fresh > 0 && left < least {
			best, least = other, left
		}
	}
	return best
}
