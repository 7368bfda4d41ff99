package relation

import (
	"gonum.org/v1/gonum/floats"

	"github.com/canwarden/canwarden/internal/catalog"
)

// productSums are those of the product of two values x and z with x, with z, and with itself.
type productSums struct{ withX, withZ, withItself float64 }

// sumProducts returns the sums for lead as x, and each column as z.
func (s *search) sumProducts(lead int) []productSums {
	x := s.features[2*lead]
	sums := make([]productSums, len(s.features)/2)
	for other := range sums {
		var withX, withZ, withItself float64
		for i, z := range s.features[2*other][:len(x)] {
			product := x[i] * z
			withX, withZ, withItself = withX+product*x[i], withZ+product*z, withItself+product*product
		}
		sums[other] = productSums{withX, withZ, withItself}
	}
	return sums
}

// partner returns the column whose product with lead predicts best, as speed
// does with steering for yaw, if that beats the unexplained share of a sum.
func (s *search) partner(column, lead int, allowed func(column int) bool, unexplained float64) int {
	best, least := catalog.None, worthwhile*unexplained
	y, x := s.features[2*column], s.features[2*lead]
	xy := floats.MulTo(make([]float64, len(x)), x, y)
	for other, p := range s.products[lead]() {
		xz, yx, yz := s.gram.At(2*lead, 2*other), s.gram.At(2*column, 2*lead), s.gram.At(2*column, 2*other)
		if other == lead || !allowed(other) || 1-xz*xz < minNovelty {
			continue
		}
		// Take x and z out of both the target and the product, and see what they still share.
		shared := func(ax, az, bx, bz float64) float64 { return (ax*bx + az*bz - xz*(ax*bz+az*bx)) / (1 - xz*xz) }
		fresh := p.withItself - xz*xz/float64(len(x)) - shared(p.withX, p.withZ, p.withX, p.withZ)
		with := floats.Dot(xy, s.features[2*other]) - shared(yx, yz, p.withX, p.withZ)
		if left := 1 - shared(yx, yz, yx, yz) - with*with/fresh; fresh > 0 && left < least {
			best, least = other, left
		}
	}
	return best
}
