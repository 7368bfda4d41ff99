package relation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// searchRows samples tell which signals go together as well as any more would.
	searchRows = 3000
	// maxTerms keeps a predictor a law that a person can check, rather than a fit.
	maxTerms = 3
	// Another term must cut the error to this share, or it only fits noise.
	worthwhile = 0.75
	// An error of this share of the spread of values needs no improving.
	goodEnough = 0.03
	// A witness must explain this share of the variance to lead a predictor.
	minExplained = 0.2
	// A term that the others explain this well would only amplify their noise.
	minNovelty = 0.002
)

// search finds the terms that predict a signal, by greedy least squares on a
// sample of the table. Feature 2c is column c's value, and 2c+1 its rate.
type search struct {
	features [][]float64 // centred and of unit length; zero where unknown
	gram     *mat.SymDense
	products products
}

func newSearch(table *samples, rows int) *search {
	var usable []int
	for i := reach; i < rows; i++ {
		known := 0
		for _, column := range table.columns {
			if column[i] == column[i] && column[i-rateSamples] == column[i-rateSamples] {
				known++
			}
		}
		if 4*known >= 3*len(table.columns) {
			usable = append(usable, i)
		}
	}
	n := min(len(usable), searchRows)
	if n == 0 || len(table.columns) < 2 {
		return nil
	}
	s := &search{features: make([][]float64, 2*len(table.columns))}
	for f := range s.features {
		s.features[f] = make([]float64, n)
		t := featureTerm(f)
		for row := range n {
			s.features[f][row] = t.at(table, usable[row*len(usable)/n])
		}
		standardise(s.features[f])
	}
	s.gram = gramOf(s.features)
	s.products = newProducts(s.features)
	return s
}

// gramOf returns the dot products of all pairs. It takes a few features at a time,
// which stay in the cache while the others pass by.
func gramOf(features [][]float64) *mat.SymDense {
	const together = 16
	gram := mat.NewSymDense(len(features), nil)
	for first := 0; first < len(features); first += together {
		for b := first; b < len(features); b++ {
			for a := first; a < min(first+together, b+1); a++ {
				gram.SetSym(a, b, floats.Dot(features[a], features[b]))
			}
		}
	}
	return gram
}

func featureTerm(feature int) term {
	return term{Column: feature / 2, Times: catalog.None, Rate: feature%2 == 1}
}

func standardise(values []float64) {
	sum, known := 0.0, 0.0
	for _, v := range values {
		if !math.IsNaN(v) {
			sum, known = sum+v, known+1
		}
	}
	for i, v := range values {
		if values[i] = v - sum/known; math.IsNaN(v) {
			values[i] = 0
		}
	}
	if length := floats.Norm(values, 2); length > 0 {
		floats.Scale(1/length, values)
	}
}

// selection is a search in progress: a Cholesky factor that grows by a feature at a time.
type selection struct {
	*search
	target int
	chosen []int
	// along has, for each chosen feature, every feature's part along it.
	along [][]float64
	// fresh is the squared length of what is left of each feature, and with its
	// product with what is left of the target.
	fresh, with []float64
}

func (s *search) begin(column int) *selection {
	sel := &selection{search: s, target: 2 * column, fresh: make([]float64, len(s.features)), with: make([]float64, len(s.features))}
	for f := range s.features {
		sel.fresh[f], sel.with[f] = s.gram.At(f, f), s.gram.At(f, sel.target)
	}
	return sel
}

// unexplained returns the share of the target's variance that is left.
func (s *selection) unexplained() float64 { return max(s.fresh[s.target], 0) }

// best returns the allowed feature that explains the most of what is left, and how much.
func (s *selection) best(allowed func(column int) bool) (feature int, gain float64) {
	feature = catalog.None
	for f := range s.features {
		if s.fresh[f] < minNovelty {
			continue
		}
		if g := s.with[f] * s.with[f] / s.fresh[f]; g > gain && allowed(f/2) {
			feature, gain = f, g
		}
	}
	return feature, gain
}

func (s *selection) add(feature int) {
	along, length := make([]float64, len(s.features)), math.Sqrt(s.fresh[feature])
	for f := range along {
		along[f] = s.gram.At(f, feature)
		for _, earlier := range s.along {
			along[f] -= earlier[f] * earlier[feature]
		}
		along[f] /= length
	}
	for f := range along {
		s.fresh[f] -= along[f] * along[f]
		s.with[f] -= along[f] * along[s.target]
	}
	s.chosen, s.along = append(s.chosen, feature), append(s.along, along)
}

// candidates returns ever richer sets of terms for one column. The first term
// is a witness that leads allows, and the others are ones that helps allows.
func (s *search) candidates(column int, leads, helps func(column int) bool) (sets [][]term) {
	sel := s.begin(column)
	var terms []term
	for allowed := leads; len(terms) < maxTerms; allowed = helps {
		feature, gain := sel.best(allowed)
		left := sel.unexplained()
		if feature == catalog.None || len(terms) == 0 && gain < minExplained || len(terms) > 0 && left-gain > worthwhile*left {
			break
		}
		sel.add(feature)
		terms = append(terms, featureTerm(feature))
		sets = append(sets, slices.Clone(terms))
		if sel.unexplained() < goodEnough*goodEnough {
			return sets
		}
	}
	if len(terms) > 0 && !terms[0].Rate {
		// A square bends the line, as from pedal to throttle.
		sets = append(sets, append(slices.Clone(terms[:min(len(terms), maxTerms-1)]), term{Column: terms[0].Column, Times: terms[0].Column}))
		if partner := s.partner(column, terms[0].Column, helps, sel.unexplained()); partner != catalog.None {
			sets = append(sets, []term{terms[0], featureTerm(2 * partner), {Column: terms[0].Column, Times: partner}})
		}
	}
	return sets
}
