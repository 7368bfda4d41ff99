package relation_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s = time.Second

// kmh is one km/h in the raw values of the simulated car's speeds.
const kmh = 100

func learn(t *testing.T, drives ...[]can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"relation"}, Database: sim.Database()}, drives...)
}

func TestLies(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 60*s))
	offset := func(raw, _ float64) float64 { return raw + 15*kmh }
	held := math.NaN()
	freeze := func(raw, _ float64) float64 {
		if math.IsNaN(held) {
			held = raw
		}
		return held
	}
	wheels := clean
	for _, wheel := range []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight"} {
		wheels = wheels.Lie(wheel, 20*s, 26*s, offset)
	}
	m := learn(t, sim.Drive(1, 300*s))
	rig.Expect(t, m,
		rig.Case{Name: "none", Traffic: clean},
		rig.Case{Name: "an offset", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, offset), Want: []string{"alert masquerade 0D4"}},
		rig.Case{
			Name:    "a slow drift",
			Traffic: clean.Lie("VehicleSpeed", 10*s, 50*s, func(raw, seconds float64) float64 { return raw + seconds*kmh/2 }), Want: []string{"alert masquerade 0D4"},
		},
		rig.Case{Name: "a freeze", Traffic: clean.Lie("EngineSpeed", 8*s, 16*s, freeze), Want: []string{"alert masquerade 0C0"}},
		rig.Case{Name: "a whole message that agrees with itself", Traffic: wheels, Want: []string{"alert masquerade 0D0"}},
		rig.Case{
			Name:    "two at once",
			Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, offset).Lie("SteeringAngle", 22*s, 30*s, func(raw, _ float64) float64 { return raw + 600 }),
			Want:    []string{"alert masquerade 0D4", "alert masquerade 080"},
		},
		rig.Case{Name: "a witness that falls silent", Traffic: clean.Silence(10*s, 40*s, 0x0D0)},
		rig.Case{Name: "not available", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, func(_, _ float64) float64 { return 0xFFFF })},
		rig.Case{Name: "a flag above the value", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, func(raw, _ float64) float64 { return raw + 0x8000 })},
	)

	found := rig.Alerts(t, m, clean.Lie("VehicleSpeed", 20*s, 26*s, offset))[0]
	e, delay := found.Evidence[0], time.Duration(int64(found.Raised)-clean.At(20*s))
	if e.Signal != "VehicleSpeed" || e.Unit != "km/h" || math.Abs(e.Observed-e.Expected-15) > 2 || len(e.Witnesses) < 2 || delay > s/2 {
		t.Errorf("after %v: %+v", delay, e)
	}
}

// The coverage map must keep its word: a lie somewhat above the smallest is noticed, and one well below is not.
func TestSmallestLie(t *testing.T) {
	m, clean := learn(t, sim.Drive(1, 300*s)), rig.Traffic(sim.Drive(2, 40*s))
	messages := coverage.Of(m).Messages
	signals := messages[slices.IndexFunc(messages, func(m coverage.Message) bool { return m.ID == 0x0D4 })].Signals
	smallest := signals[slices.IndexFunc(signals, func(s coverage.Signal) bool { return s.Name == "VehicleSpeed" })].SmallestLie
	for factor, want := range map[float64]int{0.5: 0, 1.5: 1} {
		lie := clean.Lie("VehicleSpeed", 15*s, 25*s, func(raw, _ float64) float64 { return raw + factor*smallest*kmh })
		if got := len(rig.Alerts(t, m, lie)); got != want {
			t.Errorf("%v times %v km/h gives %d alerts", factor, smallest, got)
		}
	}
}

func TestLittleDrivingIsQuietAndAsksForMore(t *testing.T) {
	for _, length := range []time.Duration{10 * s, 30 * s, 60 * s} {
		m := learn(t, sim.Drive(1, length))
		if alerts, advice := rig.Alerts(t, m, sim.Drive(2, 120*s)), coverage.Of(m).Advice; len(alerts) > 0 || len(advice) == 0 {
			t.Errorf("after %v: alerts %v, advice %q", length, alerts, advice)
		}
	}
}
