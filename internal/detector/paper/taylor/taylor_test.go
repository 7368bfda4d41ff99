package taylor

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func TestFlowsOfAWindow(t *testing.T) {
	cat := &catalog.Catalog{Buses: []catalog.Bus{{Pause: 1e9, Resolution: 1000}}, Messages: []catalog.Message{{ID: 1}, {ID: 2}}}
	stream, l := feed.New(cat), layout{Step: 50e6, Messages: []int{0, 1}}
	var windows []window
	stream.Add(newWindower(&l, stream.Scene(), func(w *window) { windows = append(windows, window{w.start, w.end, slices.Clone(w.flows)}) }))
	for _, f := range [][3]int64{{40, 1, 0xFF}, {60, 1, 0}, {70, 1, 1}, {80, 2, 0}, {100, 1, 0x0E}, {120, 1, 0x0F}, {150, 1, 0}} {
		stream.Observe(0, &can.Frame{Time: f[0] * 1e6, ID: can.ID(f[1]), Len: 1, Data: [64]byte{byte(f[2])}}, 0)
	}
	if len(windows) != 1 || windows[0].start != 50e6 || windows[0].end != 150e6 {
		t.Fatalf("got %+v, want the one window that the frames cover", windows)
	}
	// Gaps of 10, 30 and 20 ms, and distances of 1, 4 and 1. A lone frame takes the window as its gap.
	for i, want := range [][5]float64{{20, 100, 4, 2, 3}, {100, 0, 1, 0, 0}} {
		if got := features(&windows[0].flows[i]); got != want {
			t.Errorf("flow %d is %v, want %v", i, got, want)
		}
	}
	m := &tTest{layout: l, Sequence: 1, Statistic: "time", History: []history{{Gap: 25}, {Gap: 100}}}
	if score, worst := m.newSequence(cat).add(&windows[0]); worst.flow != 0 || math.Abs(score-5/math.Sqrt(100.0/3)) > 1e-9 {
		t.Errorf("T is %v for %+v", score, worst)
	}
}

func TestBothSeeInsertionAndErasure(t *testing.T) {
	builder := trainset.NewBuilder()
	for f := range sim.Frames(1, time.Minute) {
		_ = builder.Add(f)
	}
	cat, drives, err := catalog.Build(t.Context(), builder.Set(), catalog.Options{})
	if err != nil {
		t.Fatal(err)
	}
	host, target := attack.Survey(tape.Of("drive", sim.Frames(2, 20*time.Second)), attack.Options{}), can.ID(0x0D4)
	for method, kinds := range map[*detector.Method][]string{TTest(): {"insert"}, OCSVM(): {"insert", "erase"}} {
		params, _ := method.Resolve(nil)
		m, err := method.Learn(t.Context(), &detector.Training{Catalog: cat, Drives: drives, Params: params})
		if err != nil || len(m.Coverage()) != 11 {
			t.Fatalf("%s: %v, or not the eleven fast messages", method.Name, err)
		}
		for _, kind := range kinds {
			attacked, err := host.Forge(1, attack.Attack{Kind: kind, ID: &target, At: 10 * time.Second, For: time.Second})
			if err != nil {
				t.Fatal(err)
			}
			if during, apart := peaks(m, cat, attacked); during <= max(1, 1.5*apart) {
				t.Errorf("%s scores %v during %s, and %v apart from it", method.Name, during, kind, apart)
			}
		}
	}
}

// peaks returns the highest score of the windows that touch the attack, and of the others.
func peaks(m detector.Model, cat *catalog.Catalog, attacked *tape.Tape) (during, apart float64) {
	stream, truth := feed.New(cat), attacked.Attacks[0]
	scene := stream.Scene()
	scene.Score = func(s detector.Score) {
		if s.End >= int64(truth.Start) && s.Start <= int64(truth.End) {
			during = max(during, s.Value)
		} else {
			apart = max(apart, s.Value)
		}
	}
	stream.Add(m.Start(scene))
	for i, f := range attacked.All() {
		stream.Observe(0, f, int64(i))
	}
	return during, apart
}
