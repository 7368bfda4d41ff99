package relation

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestPartnerJudgesAProductAsLeastSquaresDoes(t *testing.T) {
	// More columns than one panel of the kernels holds.
	const columns, rows, lead, factor, target = 70, 1000, 3, 68, 10
	random := rand.New(rand.NewPCG(1, 2))
	table := &samples{make([][]float32, columns), -1}
	for c := range table.columns {
		for range rows {
			table.columns[c] = append(table.columns[c], float32(random.ExpFloat64()))
		}
	}
	// Skewed factors that go together leave none of the sums at zero.
	for i, x := range table.columns[lead] {
		table.columns[factor][i] = 3*table.columns[factor][i] + x
		table.columns[target][i] = 3*table.columns[target][i] + x*table.columns[factor][i]
	}
	s := newSearch(table, rows)

	x, y, z := s.features[2*lead], mat.NewVecDense(rows-reach, s.features[2*target]), s.features[2*factor]
	terms := mat.NewDense(len(x), 4, nil)
	for i := range x {
		terms.SetRow(i, []float64{1, x[i], z[i], x[i] * z[i]})
	}
	var weights, miss mat.VecDense
	if err := weights.SolveVec(terms, y); err != nil {
		t.Fatal(err)
	}
	miss.MulVec(terms, &weights)
	miss.SubVec(&miss, y)
	worthIt := mat.Dot(&miss, &miss) / worthwhile

	others := func(c int) bool { return c != target }
	if got := s.partner(target, lead, others, 1.001*worthIt); got != factor {
		t.Errorf("against a slightly worse sum, the partner is column %d, want %d", got, factor)
	}
	if got := s.partner(target, lead, others, 0.999*worthIt); got >= 0 {
		t.Errorf("against a slightly better sum, the partner is column %d, want none", got)
	}
}
