package svm

import "math"

// solver minimises ½ αᵀKα for 0 ≤ α ≤ 1 and Σα = νn, two weights at a time,
// choosing the pair as Fan, Chen and Lin (2005) do.
type solver struct {
	points [][]float64
	gamma  float64
	// rows has the rows of K that have been needed, and gradient is Kα.
	rows            [][]float64
	alpha, gradient []float64
}

func (s *solver) row(i int) []float64 {
	if s.rows[i] == nil {
		s.rows[i] = make([]float64, len(s.points))
		for j, p := range s.points {
			s.rows[i][j] = math.Exp(-s.gamma * squaredDistance(s.points[i], p))
		}
	}
	return s.rows[i]
}

func (s *solver) start(nu float64) {
	s.alpha, s.gradient = make([]float64, len(s.points)), make([]float64, len(s.points))
	for i := range s.alpha {
		if share := nu*float64(len(s.points)) - float64(i); share > 0 {
			s.add(i, min(share, 1))
		}
	}
}

func (s *solver) add(i int, amount float64) {
	s.alpha[i] += amount
	for j, k := range s.row(i) {
		s.gradient[j] += amount * k
	}
}

// improve moves weight between one pair, and reports false at the optimum.
func (s *solver) improve() bool {
	gainer := -1
	for i, g := range s.gradient {
		if s.alpha[i] < 1 && (gainer < 0 || g < s.gradient[gainer]) {
			gainer = i
		}
	}
	if gainer < 0 {
		return false
	}
	loser, bestGain, amount, violation := -1, 0.0, 0.0, 0.0
	for j, k := range s.row(gainer) {
		slope := s.gradient[j] - s.gradient[gainer]
		if s.alpha[j] <= 0 || slope <= 0 {
			continue
		}
		violation = max(violation, slope)
		if curve := max(2-2*k, 1e-12); slope*slope/curve > bestGain {
			loser, bestGain, amount = j, slope*slope/curve, slope/curve
		}
	}
	if violation < tolerance {
		return false
	}
	amount = min(amount, 1-s.alpha[gainer], s.alpha[loser])
	s.add(gainer, amount)
	s.add(loser, -amount)
	return true
}

// rho is the kernel sum on the boundary, where the weights are at neither bound.
func (s *solver) rho() float64 {
	var sum, free, outside float64
	inside := math.Inf(1)
	for i, alpha := range s.alpha {
		switch {
		case alpha >= 1:
			outside = max(outside, s.gradient[i])
		case alpha <= 0:
			inside = min(inside, s.gradient[i])
		default:
			sum, free = sum+s.gradient[i], free+1
		}
	}
	switch {
	case free > 0:
		return sum / free
	case math.IsInf(inside, 1):
		return outside
	default:
		return (outside + inside) / 2
	}
}
