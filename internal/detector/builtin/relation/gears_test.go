package relation

import (
	"math"
	"testing"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

// geared is a vehicle that idles, and then speeds up and slows down, with an engine in the given ratio to each speed.
func geared(ratio func(speed float64) float64) (*samples, int, []column) {
	const rows = 4000
	table := &samples{columns: [][]float32{make([]float32, rows), make([]float32, rows)}, wrap: -1}
	for i := range rows {
		speed := max(0, -100*math.Cos(float64(i)/300))
		table.columns[0][i], table.columns[1][i] = float32(max(700, speed*ratio(speed))), float32(speed)
	}
	return table, rows, []column{{Profile: physical.Profile{Low: 700, High: 4000}}, {Profile: physical.Profile{High: 100}}}
}

func TestGearsAreLearnedAndALieFallsBetweenThem(t *testing.T) {
	table, rows, columns := geared(func(speed float64) float64 { return []float64{90, 60, 40}[min(2, int(speed/36))] })
	g := gearing{Engine: 0, Wheels: 1}
	if !g.findRatios(table, rows, columns) || len(g.Ratios) != 3 {
		t.Fatalf("got the ratios %v", g.Ratios)
	}
	if g.try(table, rows, columns); g.Worst > 0 {
		t.Errorf("honest driving was between gears for %d samples", g.Worst)
	}
	// A gear above the highest may simply not have been used in learning.
	for ratio, want := range map[float64]bool{61: false, 50: true, 75: true, 30: false} {
		if _, between := g.place(ratio); between != want {
			t.Errorf("a ratio of %v is between gears: %v", ratio, between)
		}
	}
}

func TestATransmissionWithoutStepsHasNoGears(t *testing.T) {
	table, rows, columns := geared(func(speed float64) float64 { return 100 - 0.6*speed })
	if g := (gearing{Engine: 0, Wheels: 1}); g.findRatios(table, rows, columns) {
		t.Errorf("got the ratios %v", g.Ratios)
	}
}

func TestOnlyTheLowestGearsMayLieFarApart(t *testing.T) {
	g := gearing{Ratios: []float64{20, 36, 50, 95}}
	for ratio, want := range map[float64]bool{70: true, 43: true, 27: false} {
		if _, between := g.place(ratio); between != want {
			t.Errorf("a ratio of %v is between gears: %v", ratio, between)
		}
	}
}

func TestLagLeavesNoGearsOfItsOwn(t *testing.T) {
	sample := 0
	table, rows, columns := geared(func(speed float64) float64 {
		lag := 1.0
		if sample++; sample%400 < 60 {
			lag = 1.07
		}
		return lag * []float64{70, 40}[min(1, int(speed/55))]
	})
	if g := (gearing{Engine: 0, Wheels: 1}); !g.findRatios(table, rows, columns) || len(g.Ratios) != 2 {
		t.Errorf("got the ratios %v", g.Ratios)
	}
}
