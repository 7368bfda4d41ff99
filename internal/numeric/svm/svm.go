// Package svm is the one-class support vector machine of Schölkopf et al.
// (2001) with a radial basis kernel. It is scaled as libsvm scales it, so that
// the two give the same decision values.
package svm

import (
	"context"
	"math"
)

// Machine encloses the points that it was trained on.
type Machine struct {
	Gamma   float64     `json:"gamma"`
	Rho     float64     `json:"rho"`
	Vectors [][]float64 `json:"vectors"`
	Weights []float64   `json:"weights"`
}

// Valid reports whether the machine can judge points of that many features.
func (m *Machine) Valid(features int) bool {
	for i, v := range m.Vectors {
		if len(v) != features || i >= len(m.Weights) || m.Weights[i] <= 0 {
			return false
		}
	}
	return len(m.Vectors) > 0 && m.Gamma > 0 && m.Rho > 0
}

// DecisionAt returns the decision value of a point of that remoteness:
// positive inside the boundary, and negative outside.
func (m *Machine) DecisionAt(remoteness float64) float64 { return m.Rho * math.Expm1(-remoteness) }

// Remoteness is 0 on the boundary and grows outwards. It orders points as
// the decision value does, in reverse, but goes on growing where the kernel has vanished.
func (m *Machine) Remoteness(x []float64) float64 {
	// The logarithm of the kernel sum, with its largest term factored out.
	nearest, sum := math.MaxFloat64, 0.0
	for i, v := range m.Vectors {
		d := min(m.Gamma*squaredDistance(v, x), math.MaxFloat64)
		if d < nearest {
			nearest, sum = d, sum*math.Exp(d-nearest)
		}
		sum += m.Weights[i] * math.Exp(nearest-d)
	}
	return nearest - math.Log(sum/m.Rho)
}

func squaredDistance(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += (v - b[i]) * (v - b[i])
	}
	return sum
}

const (
	// tolerance is a hundredth of libsvm's default, which costs few more steps.
	tolerance = 1e-5
	// stepsPerPoint ends a search that rounding keeps from converging.
	stepsPerPoint = 200
)

// Train finds the boundary that leaves out at most the share nu of the points.
// It needs a point, and nu in (0, 1]. Memory is a row of len(points) for each
// point that is ever a support vector.
func Train(ctx context.Context, points [][]float64, nu, gamma float64) (*Machine, error) {
	s := &solver{points: points, gamma: gamma, rows: make([][]float64, len(points))}
	s.start(nu)
	for step := range stepsPerPoint * len(points) {
		if step%64 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if !s.improve() {
			break
		}
	}
	m := &Machine{Gamma: gamma, Rho: s.rho()}
	for i, alpha := range s.alpha {
		if alpha > 0 {
			m.Vectors, m.Weights = append(m.Vectors, points[i]), append(m.Weights, alpha)
		}
	}
	return m, nil
}
