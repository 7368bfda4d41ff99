package metric_test

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// fixture is imbalanced, and has ties and cases that were not scored.
func fixture() (attacks []bool, scores []float32, confusion metric.Confusion, sweep metric.Sweep) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 5000 {
		attack, score := i%20 == 0, random.NormFloat64()/2
		if attack {
			score++
		}
		if score = math.Round(score*256) / 256; i%7 == 0 {
			score = metric.Unscored
		}
		attacks, scores = append(attacks, attack), append(scores, float32(score))
		confusion.Count(attack, score > 1)
		sweep.Count(attack, float32(score))
	}
	return attacks, scores, confusion, sweep
}

func TestAgreesWithScikitLearn(t *testing.T) {
	attacks, scores, c, sweep := fixture()
	python := exec.CommandContext(t.Context(), testenv.Python(t, "sklearn"), "-c", `
import json, sys
from scipy.stats import binomtest, chi2
from sklearn import metrics as m
truth, scores = json.load(sys.stdin)
flags = [s > 1 for s in scores]
tn, fp, _, _ = m.confusion_matrix(truth, flags).ravel()
wilson = binomtest(7, 40).proportion_ci(method="wilson")
json.dump([m.precision_score(truth, flags), m.recall_score(truth, flags), m.f1_score(truth, flags), m.accuracy_score(truth, flags),
    fp / (fp + tn), m.roc_auc_score(truth, scores), m.average_precision_score(truth, scores),
    wilson.low, wilson.high, chi2.ppf(0.025, 6), chi2.ppf(0.975, 8)], sys.stdout)`)
	input, _ := json.Marshal([]any{attacks, scores})
	python.Stdin = bytes.NewReader(input)
	output, err := python.Output()
	var want []float64
	if err != nil || json.Unmarshal(output, &want) != nil {
		t.Fatalf("%v: %s", err, output)
	}
	curve, share, rate := sweep.Curve(), metric.NewShare(7, 40), metric.PerHour(3, 1800)
	for i, got := range []float64{
		c.Precision(), c.Recall(), c.F1(), c.Accuracy(), c.FalsePositiveRate(), curve.ROCArea(), curve.PRArea(),
		share.Low, share.High, rate.Low, rate.High,
	} {
		if math.Abs(got-want[i]) > 1e-9 {
			t.Errorf("measure %d is %v, want %v", i, got, want[i])
		}
	}
}

func TestThinCurveKeepsItsEndsAndItsArea(t *testing.T) {
	_, _, _, sweep := fixture()
	curve := sweep.Curve()
	thin := curve.Thin(100)
	if len(thin) > 100 || thin[0] != curve[0] || thin[len(thin)-1].Recall != 1 || math.Abs(thin.ROCArea()-curve.ROCArea()) > 0.005 {
		t.Errorf("%d of %d points, with an area of %v for %v", len(thin), len(curve), thin.ROCArea(), curve.ROCArea())
	}
}

func TestBootstrapIsWideWhenOneBlockHasAllTheMisses(t *testing.T) {
	even, uneven := make([]metric.Confusion, 10), make([]metric.Confusion, 10)
	for i := range even {
		even[i], uneven[i] = metric.Confusion{TruePositives: 900, FalseNegatives: 100}, metric.Confusion{TruePositives: 1000}
	}
	uneven[0] = metric.Confusion{FalseNegatives: 1000}
	narrow, wide := metric.Bootstrap(even, metric.Confusion.Recall)[0], metric.Bootstrap(uneven, metric.Confusion.Recall)[0]
	if narrow != (metric.Estimate{Value: 0.9, Low: 0.9, High: 0.9}) || wide != (metric.Estimate{Value: 0.9, Low: 0.7, High: 1}) {
		t.Errorf("got %+v and %+v", narrow, wide)
	}
}
