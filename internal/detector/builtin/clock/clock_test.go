package clock_test

import (
	"math"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

// status is sent by the engine every 20 ms.
const status = can.ID(0x1A0)

func learn(t *testing.T, drive []can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"clock"}}, drive)
}

func TestSteps(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 30*s))
	rig.Expect(t, learn(t, sim.Drive(1, 60*s)),
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "an impostor for good", Traffic: clean.Delay(15*s, time.Hour, 8*ms, status), Want: []string{"alert masquerade 1A0"}},
		rig.Case{Name: "an impostor for a while", Traffic: clean.Delay(15*s, 20*s, 8*ms, status), Want: []string{"alert masquerade 1A0"}},
		rig.Case{Name: "an impostor of a slow message", Traffic: clean.Delay(20*s, time.Hour, 40*ms, 0x320), Want: []string{"alert masquerade 320"}},
		rig.Case{Name: "a small step", Traffic: clean.Delay(15*s, time.Hour, ms, status)},
		rig.Case{Name: "a short delay", Traffic: clean.Delay(15*s, 15500*ms, 8*ms, status)},
		rig.Case{Name: "a step of the logger's clock", Traffic: clean.Delay(15*s, time.Hour, 8*ms)},
		rig.Case{Name: "a hole in which that clock slipped", Traffic: clean.Silence(15*s, 15700*ms).Delay(15*s, time.Hour, 8*ms)},
		rig.Case{Name: "an ECU that restarts", Traffic: clean.Silence(13*s, 15*s, 0x0C0, status, 0x3E0).Delay(15*s, time.Hour, 8*ms, 0x0C0, status, 0x3E0)},
		rig.Case{Name: "lost frames", Traffic: clean.Edit(0, time.Hour, func(f *can.Frame) bool { return f.Time/1000%7 != 0 })},
	)
}

func TestIncidentTellsTheStep(t *testing.T) {
	attacked := rig.Traffic(sim.Drive(2, 30*s)).Delay(15*s, 25*s, 8*ms, status)
	for learned, thin := range map[time.Duration]bool{20 * s: true, 60 * s: false} {
		found := rig.Alerts(t, learn(t, sim.Drive(1, learned)), attacked)
		if len(found) != 1 {
			t.Fatalf("after %v: %+v", learned, found)
		}
		in, late := found[0], time.Duration(int64(found[0].Start)-attacked.At(15*s))
		if in.Thin != thin || late.Abs() > s || math.Abs(float64(in.Frames-500)) > 50 || math.Abs(math.Abs(in.Evidence[0].Observed)-8) > 1 {
			t.Errorf("after %v: %+v", learned, in)
		}
	}
}

func TestMessageThatSteppedInLearningMayStepAgain(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 30*s))
	rig.Expect(t, learn(t, rig.Traffic(sim.Drive(1, 60*s)).Delay(30*s, time.Hour, 8*ms, status)),
		rig.Case{Name: "that message", Traffic: clean.Delay(15*s, time.Hour, 8*ms, status)},
		rig.Case{Name: "another", Traffic: clean.Delay(15*s, time.Hour, 8*ms, 0x130), Want: []string{"alert masquerade 130"}},
	)
}
