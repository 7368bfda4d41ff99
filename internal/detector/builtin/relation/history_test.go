package relation

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

var eightSignals = &catalog.Catalog{Signals: make([]catalog.Signal, 8)}

func historyOf(values ...[]float32) *history {
	h := &history{Rows: len(values[0]), Holds: allDriving, values: values}
	for i := range values {
		h.Profiles = append(h.Profiles, physical.Profile{Signal: i})
	}
	return h
}

func sameValues(a, b []float32) bool {
	return slices.EqualFunc(a, b, func(x, y float32) bool { return x == y || x != x && y != y })
}

func TestHistoryKeepsEveryValue(t *testing.T) {
	h := historyOf(
		[]float32{unknown, 0, 0, -1, 65535, unknown, 65534},
		[]float32{0.5, -0.25, unknown, 3, 3, 1e-30, float32(math.Inf(-1))},
		[]float32{1 << 60, -(1 << 60), 1 << 60, 0, 1, 2, 3},
		[]float32{math.MaxUint64, 0, math.MinInt64, 0, 1, 2, 3},
		unknowns(7),
	)
	got, err := unpackHistory(h.pack(), eightSignals)
	if err != nil || got.Holds != allDriving || !slices.EqualFunc(got.values, h.values, sameValues) {
		t.Errorf("got %v, error %v", got, err)
	}
}

func TestLongHistoryIsThinnedEvenly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		rows  int
		other func() float32
	}{
		"too many values": {maxHistoryValues, func() float32 { return 7 }},
		"too many bytes":  {maxHistoryBytes / 2, random.Float32},
	} {
		count, other := make([]float32, c.rows), make([]float32, c.rows)
		for i := range count {
			count[i], other[i] = float32(i), c.other()
		}
		packed := historyOf(count, other).pack()
		got, err := unpackHistory(packed, eightSignals)
		if err != nil {
			t.Fatal(err)
		}
		if len(packed) > maxHistoryBytes || got.Holds != someOfAllDriving || got.Rows < c.rows/3 {
			t.Errorf("%s: %d rows in %d bytes, with the extent %d", name, got.Rows, len(packed), got.Holds)
		}
		kept := got.values[0]
		if span := spanOf(kept); span < 0.99*float64(c.rows) {
			t.Errorf("%s: it reaches over %v of %d rows", name, span, c.rows)
		}
		for i := 1; i < len(kept); i++ {
			if kept[i]-kept[i-1] > 1 {
				t.Fatalf("%s: no gap parts row %v from row %v", name, kept[i-1], kept[i])
			}
		}
	}
}

func TestDamagedHistoryIsRefused(t *testing.T) {
	values := []float32{1, 2, 3}
	for name, damage := range map[string]func(*history){
		"too few values":    func(h *history) { h.Rows++ },
		"a negative length": func(h *history) { h.Rows = -1 },
		"a huge length":     func(h *history) { h.Rows = math.MaxInt32 },
		"an unknown signal": func(h *history) { h.Profiles[0].Signal = 8 },
	} {
		h := historyOf(values)
		damage(h)
		if _, err := unpackHistory(h.encode(), eightSignals); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestLongHistoryIsThinnedForManyNewSignals(t *testing.T) {
	cat := &catalog.Catalog{Signals: slices.Repeat([]catalog.Signal{{Signal: signal.Signal{Kind: signal.KindPhysical}}}, 500)}
	old := &model{packedHistory: historyOf(make([]float32, 1_000_000)).pack()}
	_, past := earlierLearning(&detector.Training{Catalog: cat, Previous: old})
	if values := past.Rows * len(cat.Signals); values < maxHistoryValues || values > 2*maxHistoryValues {
		t.Errorf("the old rows would take %d values", values)
	}
}

func FuzzUnpackHistory(f *testing.F) {
	f.Add(historyOf([]float32{1, unknown, 3}, []float32{0.5, 1, 2}).pack())
	f.Fuzz(func(t *testing.T, packed []byte) {
		h, err := unpackHistory(packed, eightSignals)
		if err == nil && slices.ContainsFunc(h.values, func(values []float32) bool { return len(values) != h.Rows }) {
			t.Error("a signal has another length than the history")
		}
	})
}

// An old predictor that failed is replaced, but not by itself with its errors forgotten.
func TestThinnedHistoryReplacesOnlyWhatFailed(t *testing.T) {
	profile := physical.Profile{High: 1000, Grain: 1, Travel: 100_000}
	cat := &catalog.Catalog{Signals: make([]catalog.Signal, 1)}
	by := func(column int, worst float64) []predictor {
		errors := [levels]float64{worst, worst}
		return []predictor{{Terms: []term{{Column: column, Times: catalog.None, Weight: 1}}, Moving: 100_000, Worst: [regimes][levels]float64{errors, errors}, Drift: worst}}
	}
	m := &model{cat: cat, Columns: []column{{Profile: profile, Predictors: by(1, 10)}, {Profile: profile}, {Profile: profile}}}
	for name, c := range map[string]struct {
		kept, found []predictor
		holds       extent
		replaced    bool
	}{
		"it holds":                {by(1, 20), by(2, 5), someOfAllDriving, false},
		"it failed":               {by(1, 900), by(2, 5), someOfAllDriving, true},
		"the same is found again": {by(1, 900), by(1, 5), someOfAllDriving, false},
		"the old driving is gone": {by(1, 900), by(2, 5), laterDriving, false},
	} {
		got := m.widenPredictors(0, m, c.kept, c.holds, func() []predictor { return c.found })
		if replaced := &got[0] == &c.found[0]; replaced != c.replaced {
			t.Errorf("%s: replaced is %v", name, replaced)
		}
	}
}
