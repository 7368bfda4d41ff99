package relation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// Learning is cut into this many stretches of time, and each is predicted
	// from the others. Few and long ones differ as another day's drive would.
	folds = 4
	// A predictor needs this many samples: 10 s.
	minRows = 200
)

// fitter fits and tries predictors on the table of learning. It is not safe for concurrent use.
type fitter struct {
	table *samples
	rows  int
	// usable has the rows in which a target and its terms are all known.
	usable []int32
	// scratch has room for the terms and the target.
	scratch [maxTerms + 1][]float64
	// guess has the latest predictor's value for each row.
	guess []float64
}

func newFitter(table *samples, rows int) *fitter {
	f := &fitter{table: table, rows: rows, usable: make([]int32, 0, rows), guess: make([]float64, rows)}
	for i := range f.scratch {
		f.scratch[i] = make([]float64, rows)
	}
	return f
}

// moments sums the products of a constant, the features and the target.
type moments [maxTerms + 2][maxTerms + 2]float64

// fit weighs terms by least squares. It leaves in f.guess what each row is
// predicted to be by the weights that the other folds give.
func (f *fitter) fit(target int, terms []term) (predictor, bool) {
	columns := f.gather(append(slices.Clip(terms), term{Column: target, Times: catalog.None}))
	rows := len(f.usable)
	if rows < minRows {
		return predictor{}, false
	}
	var centre [maxTerms]float64
	for t := range terms {
		centre[t] = floats.Sum(columns[t]) / float64(rows)
		floats.AddConst(-centre[t], columns[t])
	}
	var parts [folds]moments
	var total moments
	for fold := range parts {
		parts[fold] = momentsOf(columns, fold*rows/folds, (fold+1)*rows/folds)
		total.add(&parts[fold], 1)
	}
	guess := columns[len(terms)] // in place of the target, which is done with
	for fold := range parts {
		// The fold keeps a trace of weight, for a witness that moved in no other.
		others := total
		others.add(&parts[fold], -0.999)
		p, ok := others.solve(terms, [maxTerms]float64{})
		if !ok {
			return predictor{}, false
		}
		from, to := fold*rows/folds, (fold+1)*rows/folds
		clear(guess[from:to])
		floats.AddConst(p.Constant, guess[from:to])
		for t := range terms {
			floats.AddScaled(guess[from:to], p.Terms[t].Weight, columns[t][from:to])
		}
	}
	for i := range f.guess {
		f.guess[i] = math.NaN()
	}
	for n, i := range f.usable {
		f.guess[i] = guess[n]
	}
	return total.solve(terms, centre)
}

// gather fills f.usable, and returns each term's values in those rows.
func (f *fitter) gather(terms []term) [][]float64 {
	sums := f.guess // NaN where any term is
	clear(sums)
	for t := range terms {
		terms[t].fill(f.table, f.scratch[t])
		floats.Add(sums, f.scratch[t])
	}
	f.usable = f.usable[:0]
	for i := reach; i < len(sums); i++ {
		if !math.IsNaN(sums[i]) {
			f.usable = append(f.usable, int32(i))
		}
	}
	columns := make([][]float64, len(terms))
	for t := range columns {
		values := f.scratch[t]
		for n, i := range f.usable {
			values[n] = values[i]
		}
		columns[t] = values[:len(f.usable)]
	}
	return columns
}

// momentsOf takes some rows of the features and the target.
func momentsOf(columns [][]float64, from, to int) (m moments) {
	m[0][0] = float64(to - from)
	for b := range columns {
		m[0][b+1] = floats.Sum(columns[b][from:to])
		for a := range min(b+1, len(columns)-1) {
			m[a+1][b+1] = floats.Dot(columns[a][from:to], columns[b][from:to])
		}
	}
	return m
}

func (m *moments) add(other *moments, weight float64) {
	for a := range m {
		for b := range m[a] {
			m[a][b] += weight * other[a][b]
		}
	}
}

func (m *moments) solve(terms []term, centre [maxTerms]float64) (predictor, bool) {
	// Scaling to a unit diagonal keeps a product's large numbers from drowning the rest.
	n := len(terms) + 1
	normal, right := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	for a := range n {
		for b := a; b < n; b++ {
			normal.SetSym(a, b, m[a][b]/math.Sqrt(m[a][a]*m[b][b]))
		}
		right.SetVec(a, m[a][n]/math.Sqrt(m[a][a]))
	}
	var factor mat.Cholesky
	var weights mat.VecDense
	if math.IsNaN(mat.Sum(normal)) || !factor.Factorize(normal) || factor.SolveVecTo(&weights, right) != nil {
		return predictor{}, false
	}
	p := predictor{Constant: weights.AtVec(0) / math.Sqrt(m[0][0])}
	for i, t := range terms {
		t.Weight = weights.AtVec(i+1) / math.Sqrt(m[i+1][i+1])
		p.Terms, p.Constant = append(p.Terms, t), p.Constant-t.Weight*centre[i]
	}
	return p, true
}

// predict fills f.guess from a predictor that was fitted to other driving.
func (f *fitter) predict(p *predictor) {
	for i := range f.guess {
		if f.guess[i] = math.NaN(); i >= reach {
			f.guess[i] = p.at(f.table, i)
		}
	}
}

// try widens what p knows of its errors by those of f.guess.
func (f *fitter) try(p *predictor, target int, columns []column) {
	y, involved := f.table.columns[target], append(p.witnesses(), target)
	var squares, n float64
	var still stillness
	gaps := f.scratch[:regimes] // free once the fit is done
	for i := reach; i < f.rows; i++ {
		value := float64(y[i])
		gaps[anywhere][i], gaps[underWay][i] = 0, 0
		p.Drift = max(p.Drift, still.follow(value, f.guess[i], &columns[target]))
		miss := value - f.guess[i]
		if math.IsNaN(miss) {
			continue
		}
		squares, n = squares+miss*miss, n+1
		if y[i] != y[i-1] {
			p.Moving++
		}
		if math.Abs(miss) <= p.Worst[underWay][levels-1] {
			continue // the gap is no wider, so it cannot be a new worst
		}
		observed, expected := emptyInterval(), emptyInterval()
		for back := range lagSamples + 1 {
			observed.add(float64(y[i-back]))
			expected.add(f.guess[i-back])
		}
		if gap := observed.beyond(expected); !math.IsNaN(gap) {
			for regime := range regimeOf(f.table, i, columns, involved) + 1 {
				gaps[regime][i] = gap
				p.noteWorst(regime, gaps[regime][reach:i+1])
			}
		}
	}
	p.Spread = max(p.Spread, math.Sqrt(squares/max(n, 1)))
}

// noteWorst takes in the latest of the gaps so far.
func (p *predictor) noteWorst(regime int, gaps []float64) {
	for level, length := range persistence {
		if worst := &p.Worst[regime][level]; len(gaps) >= length {
			*worst = max(*worst, lasting(gaps[len(gaps)-length:], *worst))
		}
	}
}

// lasting returns the width that all gaps reach on one side, or 0 if that is no more than known.
func lasting(gaps []float64, known float64) float64 {
	side, least := math.Copysign(1, gaps[len(gaps)-1]), math.Inf(1)
	for _, gap := range gaps {
		if least = min(least, side*gap); least <= known {
			return 0
		}
	}
	return least
}
