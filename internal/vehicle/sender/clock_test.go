package sender

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func losingAThird(now float64, random *rand.Rand) float64 {
	if random.IntN(3) == 0 {
		return -1
	}
	return now
}

func steppingHalfway(now float64, _ *rand.Rand) float64 {
	if now > 60_000*ms {
		return now + 7*ms
	}
	return now
}

func sometimesEarly(now float64, random *rand.Rand) float64 {
	if random.IntN(30) == 0 {
		return now - 8*ms*random.Float64()
	}
	return now
}

func TestMeasureClock(t *testing.T) {
	for name, s := range map[string]schedule{
		"fast":           {10 * ms, 37, nil},
		"slow":           {1000 * ms, 37, nil},
		"far from round": {20 * ms, -4000, nil},
		"lost frames":    {20 * ms, 37, losingAThird},
		"a step":         {20 * ms, 37, steppingHalfway},
		"a long delay":   {20 * ms, 37, delayedAtFirst},
		"early frames":   {20 * ms, 37, sometimesEarly},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(5) {
				track := s.track(2*time.Minute, seeded(seed))
				got := measureClock(&track, int64(s.period), 0)
				miss := math.Abs(got.period/s.exactPeriod() - 1)
				if miss > 2*got.doubt || got.doubt > 1.5e-6 {
					t.Errorf("seed %d: off by %.2f ppm, with a doubt of %.2f", seed, miss*1e6, got.doubt*1e6)
				}
			}
		})
	}
}

func TestMeasureClockGivesNoneWithoutEnoughTime(t *testing.T) {
	for name, times := range map[string][]int64{"no frames": nil, "one frame": {5}, "all at once": make([]int64, 1000)} {
		if got := measureClock(&trainset.Track{Times: times}, int64(10*ms), 0); got != (clock{}) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestKeepsPhase(t *testing.T) {
	steady := schedule{20 * ms, 37, losingAThird}.track(time.Minute, seeded(1))
	if !KeepsPhase([]*trainset.Track{&steady}, int64(20*ms)) {
		t.Error("lost frames were taken for a loss of phase")
	}
	loose := schedule{20 * ms, 37, withoutRhythm}.track(time.Minute, seeded(1))
	if KeepsPhase([]*trainset.Track{&loose}, int64(20*ms)) {
		t.Error("frames at random times were taken to keep a phase")
	}
}
