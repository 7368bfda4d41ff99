package svm_test

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/canwarden/canwarden/internal/numeric/svm"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// clouds returns points in two clusters of unequal size.
func clouds(seed uint64, n int, spread float64) (points [][]float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		point := make([]float64, 6)
		for k := range point {
			point[k] = spread*random.NormFloat64() + float64(min(i%4, 1)*k)
		}
		points = append(points, point)
	}
	return points
}

func train(t *testing.T, points [][]float64, nu float64) *svm.Machine {
	t.Helper()
	m, err := svm.Train(t.Context(), points, nu, 1.0/6)
	if err != nil || !m.Valid(6) {
		t.Fatalf("got %+v, %v", m, err)
	}
	return m
}

func TestNuBoundsOutliersAndSupportVectors(t *testing.T) {
	points := clouds(1, 400, 1)
	for _, nu := range []float64{0.01, 0.2, 0.5, 1} {
		m, outside := train(t, points, nu), 0
		for _, p := range points {
			if m.DecisionAt(m.Remoteness(p)) < -1e-4 {
				outside++
			}
		}
		if bound := nu * float64(len(points)); float64(outside) > bound || float64(len(m.Vectors)) < bound {
			t.Errorf("nu %v: %d outside and %d support vectors", nu, outside, len(m.Vectors))
		}
	}
}

func TestRemotenessGrowsWhereTheKernelHasVanished(t *testing.T) {
	m := train(t, clouds(1, 50, 1), 0.1)
	if far, further := m.Remoteness([]float64{1e3, 5: 0}), m.Remoteness([]float64{2e3, 5: 0}); far >= further || math.IsInf(further, 0) {
		t.Errorf("remoteness goes from %v to %v", far, further)
	}
}

// scikit-learn's OneClassSVM is libsvm.
func TestDecisionValuesAgreeWithLibsvm(t *testing.T) {
	points, probes, nus := clouds(1, 400, 1), clouds(2, 200, 1.6), []float64{0.01, 0.1, 0.5}
	python := exec.CommandContext(t.Context(), testenv.Python(t, "sklearn"), "-c", `
import json, sys
from sklearn.svm import OneClassSVM
points, probes, nus = json.load(sys.stdin)
json.dump([OneClassSVM(nu=nu, gamma="auto", tol=1e-7).fit(points).decision_function(probes).tolist() for nu in nus], sys.stdout)`)
	input, _ := json.Marshal([]any{points, probes, nus})
	python.Stdin = bytes.NewReader(input)
	output, err := python.Output()
	var want [][]float64
	if err != nil || json.Unmarshal(output, &want) != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for k, nu := range nus {
		m := train(t, points, nu)
		for i, p := range probes {
			if got := m.DecisionAt(m.Remoteness(p)); math.Abs(got-want[k][i]) > 1e-4 {
				t.Errorf("nu %v, probe %d: got %v, and libsvm %v", nu, i, got, want[k][i])
			}
		}
	}
}
