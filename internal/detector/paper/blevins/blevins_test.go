package blevins

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const ms = 1e6

// jittery returns gaps of 10 ± 0.5 ms.
func jittery(n int) []float64 {
	random, sample := rand.New(rand.NewPCG(1, 1)), make([]float64, n)
	for i := range sample {
		sample[i] = math.Round(10*ms + 0.5*ms*random.NormFloat64())
	}
	return sample
}

func learn(t *testing.T, method *detector.Method, id can.ID, sample []float64, previous detector.Model, settings map[string]string) (*model, *catalog.Catalog) {
	t.Helper()
	drive, now := &trainset.Drive{Tracks: make([]trainset.Track, 1)}, int64(0)
	drive.Tracks[0].Append(now, nil)
	for _, gap := range sample {
		now += int64(gap)
		drive.Tracks[0].Append(now, nil)
	}
	cat := &catalog.Catalog{Buses: []catalog.Bus{{Resolution: 1000}}, Messages: []catalog.Message{{ID: id}}}
	params, err := method.Resolve(settings)
	if err != nil {
		t.Fatal(err)
	}
	m, err := method.Learn(t.Context(), &detector.Training{Catalog: cat, Drives: []*trainset.Drive{drive}, Params: params, Previous: previous, Warn: func(string) {}})
	if err != nil {
		t.Fatal(err)
	}
	return m.(*model), cat
}

func TestWhichFramesAreFlagged(t *testing.T) {
	flam := []float64{10, 10, 10, 10, 10, 10, 0.2, 9.8, 0.2, 9.8, 0.2, 9.8, 0.2, 9.8, 10, 10}
	twice := []float64{10, 10, 10, 10, 10, 10, 5, 5, 5, 5, 5, 5, 10, 10}
	for _, c := range []struct {
		method   *detector.Method
		settings map[string]string
		gaps     []float64
		want     string
	}{
		{Mean(), nil, flam, "..........XXXX.."},
		{Mean(), nil, twice, ".............."},
		{Binning(), nil, flam, "..........XXXX.."},
		{Binning(), map[string]string{"gaps": "5"}, flam, "........XXXXXXX."},
		{Binning(), map[string]string{"alpha": "3.2"}, twice, "...........X.."},
		// Every other gap of a flam is ordinary, which is why these two fail on ROAD.
		{Gaussian(), nil, flam, "................"},
		{KDE(), nil, flam, "................"},
		{Gaussian(), nil, twice, "........XXXX.."},
		{KDE(), nil, twice, "........XXXX.."},
	} {
		m, cat := learn(t, c.method, 0x100, jittery(2000), nil, c.settings)
		got := bytes.Repeat([]byte{'.'}, len(c.gaps))
		d := m.Start(&detector.Scene{Catalog: cat, Report: func(f *detector.Finding) { got[f.End] = 'X' }})
		for i, gap := range c.gaps {
			d.Observe(&detector.Frame{Time: int64(i), Gap: int64(gap * ms)})
		}
		if string(got) != c.want {
			t.Errorf("%s %v on %v:\ngot  %s\nwant %s", c.method.Name, c.settings, c.gaps, got, c.want)
		}
	}
}

func TestOneSilenceRuinsTheFitUnlessRemoved(t *testing.T) {
	sample := append(jittery(2000), 4000*ms)
	kept, _ := learn(t, Gaussian(), 0x100, sample, nil, map[string]string{"outliers": "keep"})
	removed, _ := learn(t, Gaussian(), 0x100, sample, nil, nil)
	if kept.Messages[0].Sigma < 50*ms || math.Abs(removed.Messages[0].Sigma-0.5*ms) > 0.03*ms {
		t.Errorf("kept %+v, removed %+v", kept.Messages[0], removed.Messages[0])
	}
}

func TestHighIDsAreDroppedUnlessExtended(t *testing.T) {
	for id, want := range map[can.ID]bool{0x700: true, 0x701: false, can.ExtendedID(0x18FEF100): true} {
		if m, _ := learn(t, Mean(), id, jittery(20), nil, nil); m.Coverage()[0].Guarded != want {
			t.Errorf("%v: guarded is not %v", id, want)
		}
	}
}

func TestWideningEqualsLearningAtOnce(t *testing.T) {
	keep, sample := map[string]string{"outliers": "keep"}, slices.Sorted(slices.Values(jittery(3000)))
	first, _ := learn(t, KDE(), 0x100, sample[:1000], nil, keep)
	both, _ := learn(t, KDE(), 0x100, sample[1000:], first, keep)
	whole, _ := learn(t, KDE(), 0x100, sample, nil, keep)
	got, want := both.Messages[0], whole.Messages[0]
	if math.Abs(got.Mean-want.Mean) > 1 || math.Abs(got.Sigma-want.Sigma) > 1 || math.Abs(got.Density.pValue(9*ms)-want.Density.pValue(9*ms)) > 0.005 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAgreesWithScikitLearnAndSciPy(t *testing.T) {
	sample := jittery(3000)
	for i := range 400 {
		sample[i] += 4 * ms
	}
	sample = slices.Sorted(slices.Values(append(sample, 0, 1*ms, 30*ms, 45*ms)))
	probes := []float64{8.5 * ms, 9 * ms, 10 * ms, 11.2 * ms, 12 * ms, 14 * ms, 15 * ms}
	python := exec.CommandContext(t.Context(), testenv.Python(t, "sklearn"), "-c", `
import json, sys
import numpy as np
from scipy.stats import gaussian_kde
from sklearn.covariance import EllipticEnvelope
sample, probes = map(np.array, json.load(sys.stdin))
kept = sample[EllipticEnvelope(contamination=0.003, support_fraction=0.999).fit_predict(sample.reshape(-1, 1) / 1e6) == 1]
kde = gaussian_kde(kept)
f = kde(np.linspace(5e6, 20e6, 3000))
json.dump({"Kept": kept.tolist(), "P": [f[f <= y].sum() / f.sum() for y in kde(probes)]}, sys.stdout)`)
	input, _ := json.Marshal([]any{sample, probes})
	python.Stdin = bytes.NewReader(input)
	output, err := python.Output()
	var want struct{ Kept, P []float64 }
	if err != nil || json.Unmarshal(output, &want) != nil {
		t.Fatalf("%v: %s", err, output)
	}
	kept := inliers(sample, 0.003)
	if !slices.Equal(kept, want.Kept) {
		t.Fatalf("kept %d gaps from %v, want %d from %v", len(kept), kept[0], len(want.Kept), want.Kept[0])
	}
	d := estimate(kept, &gaps{Count: len(kept), Sigma: stat.StdDev(kept, nil)}, nil)
	for i, gap := range probes {
		if got := d.pValue(gap); math.Abs(got-want.P[i]) > 0.003+0.12*want.P[i] {
			t.Errorf("a gap of %v ms has p = %.4f, want %.4f", gap/ms, got, want.P[i])
		}
	}
}
