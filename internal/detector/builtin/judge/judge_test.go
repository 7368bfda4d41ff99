package judge

import (
	"math"
	"testing"
)

func TestLessLearningOnlyWidensALimit(t *testing.T) {
	curve := Curve{Least: 10, Enough: 100, Margin: 2}
	for trials, want := range map[float64]float64{1000: 7, 100: 7, 25: 14, 9: math.Inf(1)} {
		if got := curve.Limit(3, 1, trials); got != want {
			t.Errorf("after %v trials the limit is %v, want %v", trials, got, want)
		}
	}
}

func TestRunFiresOnLastingEvidenceAndRecovers(t *testing.T) {
	var run Run
	for now, c := range []struct {
		evidence float64
		fires    bool
	}{{0.5, false}, {-1, false}, {0.5, false}, {-0.25, false}, {0.5, false}, {0.5, true}, {5, true}} {
		if run.Add(c.evidence, int64(now)) != c.fires {
			t.Errorf("step %d: want %v", now, c.fires)
		}
	}
	if run.Start != 2 || run.Report() != 4 || run.Report() != 0 {
		t.Errorf("got %+v", run)
	}
	if run.Add(-1, 7); run.Open() {
		t.Error("the run outlasts its evidence")
	}
}

func TestBurstIsNoLastingRate(t *testing.T) {
	const gap, rate = int64(1e6), 100
	var run Run
	frames := 1
	for !run.AddFrame(gap, rate, int64(frames)*gap) && frames < 1000 {
		frames++
	}
	if frames <= 255 || frames > 400 || run.Rate(int64(frames)*gap) != 1000 {
		t.Errorf("it fires after %d frames, at %v a second", frames, run.Rate(int64(frames)*gap))
	}
}

func TestLapseExcusesOnlyTheStatesInWhichItWasSeen(t *testing.T) {
	var lapse Lapse
	check := func(standing, moving bool) {
		t.Helper()
		if lapse.Excuses(false) != standing || lapse.Excuses(true) != moving {
			t.Errorf("lapse %d: want %v while standing and %v under way", lapse, standing, moving)
		}
	}
	check(false, false)
	lapse.Note(false)
	check(true, false)
	lapse.Note(true)
	lapse.Note(false)
	check(true, true)
}
