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

var twoMessages = &catalog.Catalog{Buses: []catalog.Bus{{Pause: 1e8, Resolution: 1000}}, Messages: []catalog.Message{{ID: 1}, {ID: 2}}}

// windowsOf takes frames as a time in milliseconds, an ID and a byte.
func windowsOf(l layout, frames [][3]int64) (windows []window) {
	stream := feed.New(twoMessages)
	stream.Add(newWindower(&l, stream.Scene(), func(w *window) { windows = append(windows, window{w.start, w.end, slices.Clone(w.flows)}) }))
	for _, f := range frames {
		stream.Observe(0, &can.Frame{Time: f[0] * 1e6, ID: can.ID(f[1]), Len: 1, Data: [64]byte{byte(f[2])}}, 0)
	}
	return windows
}

var sevenFrames = [][3]int64{{20, 1, 0x3F}, {60, 1, 0}, {70, 1, 1}, {80, 2, 0}, {100, 1, 0x0E}, {120, 1, 0x0F}, {150, 1, 0}}

func TestFlowsOfAWindow(t *testing.T) {
	l := layout{Step: 50e6, Messages: []int{0, 1}}
	windows := windowsOf(l, sevenFrames)
	if len(windows) != 1 || windows[0].start != 50e6 || windows[0].end != 150e6 {
		t.Fatalf("got %+v, want the one window that the frames cover", windows)
	}
	// Gaps of 40, 10, 30 and 20 ms, and distances of 6, 1, 4 and 1. A lone frame takes the window as its gap.
	for i, want := range [][5]float64{{25, 500.0 / 3, 4, 3, 6}, {100, 0, 1, 0, 0}} {
		if got := features(&windows[0].flows[i]); got != want {
			t.Errorf("flow %d is %v, want %v", i, got, want)
		}
	}
	m := &tTest{layout: l, Sequence: 1, Statistic: "time", History: []history{{Gap: 20}, {Gap: 100}}}
	if score, worst := m.newSequence(twoMessages).add(&windows[0]); worst.flow != 0 || math.Abs(score-5/math.Sqrt(500.0/3/4)) > 1e-9 {
		t.Errorf("T is %v for %+v", score, worst)
	}
}

func TestAHoleInTheRecordingIsNoGap(t *testing.T) {
	frames := [][3]int64{{10, 1, 0}, {445, 2, 0}, {460, 1, 0}, {480, 1, 0}, {500, 1, 0}, {520, 1, 0}, {560, 2, 0}}
	windows := windowsOf(layout{Step: 50e6, Messages: []int{0}}, frames)
	if len(windows) != 1 || windows[0].flows[0].gaps.mean() != 20 {
		t.Errorf("got %+v, want one window with gaps of 20 ms", windows)
	}
}

func TestVersion1KeepsItsMeaningWhenSavedAgain(t *testing.T) {
	const flows = `{"step":50000000,"messages":[0],`
	for method, old := range map[*detector.Method]string{
		TTest(): flows + `"sequence":1,"statistic":"time","threshold":1,"history":[{"count":9,"gap":20}]}`,
		OCSVM(): flows + `"features":2,"regions":[{"means":[20,100],"scales":[1,1],"svm":{"gamma":1,"rho":1,"vectors":[[0,0]],"weights":[1]}}]}`,
	} {
		m, err := method.Load([]byte(old), 1, twoMessages)
		if err != nil {
			t.Fatal(err)
		}
		again, _ := m.Save()
		if m, err = method.Load(again, version, twoMessages); err != nil {
			t.Fatal(err)
		}
		l := m.Start(feed.New(twoMessages).Scene()).(*windower).layout
		// The gaps of 10, 30 and 20 ms that lie within the window.
		if got := features(&windowsOf(*l, sevenFrames)[0].flows[0]); got != [5]float64{20, 100, 4, 2, 3} {
			t.Errorf("%s: the flow is %v", method.Name, got)
		}
	}
}

func TestAnySetOfFeaturesCanBeChosen(t *testing.T) {
	f := &windowsOf(layout{Step: 50e6, Messages: []int{0}}, sevenFrames)[0].flows[0]
	for text, want := range map[string][]float64{
		"all": {25, 500.0 / 3, 4, 3, 6}, "timing": {25, 500.0 / 3}, "count": {4}, "hamming-variance+mean": {25, 6}, "mean+": nil, "size": nil,
	} {
		if got := parseFeatures(text).appendTo(nil, f); !slices.Equal(got, want) {
			t.Errorf("%q gives %v, want %v", text, got, want)
		}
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
	for _, method := range []*detector.Method{TTest(), OCSVM()} {
		params, _ := method.Resolve(nil)
		m, err := method.Learn(t.Context(), &detector.Training{Catalog: cat, Drives: drives, Params: params})
		if err != nil || len(m.Coverage()) != 11 {
			t.Fatalf("%s: %v, or not the eleven fast messages", method.Name, err)
		}
		for _, kind := range []string{"insert", "erase"} {
			// It begins and ends between the edges of windows, and fills none.
			attacked, err := host.Forge(1, attack.Attack{Kind: kind, ID: &target, At: 10300 * time.Millisecond, For: time.Second})
			if err != nil {
				t.Fatal(err)
			}
			during, apart := scores(m, cat, attacked)
			bar := 1.5 * slices.Max(apart)
			// One long gap gives |T| of about 1, which only most honest sequences stay under.
			if method.Name == "flow-ttest" && kind == "erase" {
				bar = 1.5 * apart[len(apart)/2]
			}
			if peak := slices.Max(during); peak <= max(1, bar) {
				t.Errorf("%s scores %v during %s, and %v apart from it", method.Name, peak, kind, apart)
			}
		}
	}
}

// scores returns those of the windows that touch the attack, and those of the others in rising order.
func scores(m detector.Model, cat *catalog.Catalog, attacked *tape.Tape) (during, apart []float64) {
	stream, truth := feed.New(cat), attacked.Attacks[0]
	scene := stream.Scene()
	scene.Score = func(s detector.Score) {
		if s.End >= int64(truth.Start) && s.Start <= int64(truth.End) {
			during = append(during, s.Value)
		} else {
			apart = append(apart, s.Value)
		}
	}
	stream.Add(m.Start(scene))
	for i, f := range attacked.All() {
		stream.Observe(0, f, int64(i))
	}
	slices.Sort(apart)
	return during, apart
}

func TestAnErasureShowsInTheWindowThatBeginsWithinIt(t *testing.T) {
	var frames [][3]int64
	for ms := int64(0); ms < 1600; ms += 10 {
		if ms < 300 || ms >= 800 {
			frames = append(frames, [3]int64{ms + ms%3, 1, 0})
		}
		frames = append(frames, [3]int64{ms + 5, 2, 0})
	}
	l := layout{Step: 500e6, Messages: []int{0}}
	m := &tTest{layout: l, Sequence: 1, Statistic: "time", History: []history{{Gap: 10}}}
	windows := windowsOf(l, frames)
	last := &windows[len(windows)-1]
	if score, _ := m.newSequence(twoMessages).add(last); last.start != 500e6 || math.Abs(score-1) > 0.05 {
		t.Errorf("|T| is %v in the window from %v", score, last.start)
	}
}
