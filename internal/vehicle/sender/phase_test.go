package sender

import (
	"math"
	"testing"
)

func TestPhaseFindsThePlaceInThePeriod(t *testing.T) {
	const period = int64(20 * ms)
	for _, place := range []float64{0, 0.25, 0.49, 0.51, 0.9} {
		phase, blocks := NewPhase(period), 0
		for n := range int64(100) {
			if n%7 == 3 { // lost
				continue
			}
			if !phase.Add(n*period + int64(place*float64(period))) {
				continue
			}
			blocks++
			if block := phase.Take(); math.Abs(Turn(block.Angle-place)) > 1.0/256 || block.Focus < 0.99 {
				t.Errorf("frames at %v of the period gave %+v", place, block)
			}
		}
		if blocks != 4 {
			t.Errorf("two seconds gave %d blocks, want 4", blocks)
		}
	}
}

func TestPhaseWaitsForFiveSlowFrames(t *testing.T) {
	const period = int64(1000 * ms)
	phase := NewPhase(period)
	for n := int64(1); n <= 5; n++ {
		if complete := phase.Add(n * period); complete != (n == 5) {
			t.Errorf("after %d frames, complete is %v", n, complete)
		}
	}
	if block := phase.Take(); block.Start != period || block.Middle != 3*period || block.Frames != 5 {
		t.Errorf("got %+v", block)
	}
}

func TestPhaseHasNoFocusBetweenOppositePlaces(t *testing.T) {
	const period = int64(20 * ms)
	phase := NewPhase(period)
	for n := range int64(40) {
		phase.Add(n * period / 2)
	}
	if block := phase.Take(); block.Focus > 0.05 {
		t.Errorf("got %+v", block)
	}
}
