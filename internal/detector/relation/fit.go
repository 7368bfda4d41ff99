package relation

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	// Learning is cut into this many stretches of time, and each is predicted
	// from the others. Few and long ones differ as another day's drive would.
	folds = 4
	// A predictor needs this many samples: 20 s.
	minRows = 400
)

// fitter fits and tries predictors on the table of learning. It is not safe for concurrent use.
type fitter struct {
	table    *samples
	rows     int
	features [maxTerms][]float64
	// guess has the latest predictor's value for each row.
	guess []float64
}

func newFitter(table *samples, rows int) *fitter {
	f := &fitter{table: table, rows: rows, guess: make([]float64, rows)}
	for i := range f.features {
		f.features[i] = make([]float64, rows)
	}
	return f
}

// moments sums the products of a constant, the features and the target.
type moments [maxTerms + 2][maxTerms + 2]float64

// fit weighs terms by least squares. It leaves in f.guess what each row is
// predicted to be by the weights that the other folds give.
func (f *fitter) fit(target int, terms []term) (predictor, bool) {
	rows, centre := f.usableRows(target, terms)
	if len(rows) < minRows {
		return predictor{}, false
	}
	k, y := len(terms), f.table.columns[target]
	var parts [folds]moments
	var total moments
	for fold := range parts {
		for _, i := range rows[fold*len(rows)/folds : (fold+1)*len(rows)/folds] {
			v := [maxTerms + 2]float64{0: 1}
			for t := range k {
				v[t+1] = f.features[t][i] - centre[t]
			}
			v[k+1] = float64(y[i])
			for a := range k + 1 {
				for b := a; b < k+2; b++ {
					parts[fold][a][b] += v[a] * v[b]
				}
			}
		}
		total.add(&parts[fold], 1)
	}
	for i := range f.guess {
		f.guess[i] = math.NaN()
	}
	for fold := range parts {
		// The fold keeps a trace of weight, for a witness that moved in no other.
		others := total
		others.add(&parts[fold], -0.999)
		p, ok := others.solve(terms, centre)
		if !ok {
			return predictor{}, false
		}
		for _, i := range rows[fold*len(rows)/folds : (fold+1)*len(rows)/folds] {
			f.guess[i] = p.Constant
			for t := range k {
				f.guess[i] += p.Terms[t].Weight * f.features[t][i]
			}
		}
	}
	return total.solve(terms, centre)
}

// usableRows fills f.features, and returns the rows where all is known, with each feature's mean.
func (f *fitter) usableRows(target int, terms []term) (rows []int32, mean [maxTerms]float64) {
	rows = make([]int32, 0, f.rows)
	for i := reach; i < f.rows; i++ {
		sum := f.table.at(target, i)
		for t := range terms {
			f.features[t][i] = terms[t].at(f.table, i)
			sum += f.features[t][i]
		}
		if !math.IsNaN(sum) {
			rows = append(rows, int32(i))
			for t := range terms {
				mean[t] += f.features[t][i]
			}
		}
	}
	for t := range terms {
		mean[t] /= float64(max(1, len(rows)))
	}
	return rows, mean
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
	gaps := f.features[:regimes] // free once the fit is done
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
