package dynamics_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

// drive is the simulated car, with a battery at about 390 V that only trembles.
func drive(seed uint64, length time.Duration) rig.Traffic {
	random := rand.New(rand.NewPCG(seed, 3))
	volts := 3900.0
	return rig.Traffic(sim.Drive(seed, length)).Send(3*ms, 20*ms, int(length/(20*ms)), func(int) (can.ID, []byte) {
		volts += (3900-volts)/500 + 2*random.NormFloat64()
		return battery, binary.LittleEndian.AppendUint16(nil, uint16(volts))
	})
}

const battery = can.ID(0x1DB)

func TestMotion(t *testing.T) {
	clean, random := drive(2, 40*s), rand.New(rand.NewPCG(1, 2))
	offset := rig.Add(1500)
	stepped := clean.Lie("VehicleSpeed", 20*s, 26*s, offset)
	parked := clean
	for _, speed := range []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight", "VehicleSpeed", "OutputShaftSpeed", "AssistSpeed", "CruiseSpeed", "Speedometer"} {
		parked = parked.Lie(speed, 0, time.Hour, rig.Set(0))
	}
	m := rig.Learn(t, model.Options{Detectors: []string{"dynamics"}}, drive(1, 300*s))
	rig.Expect(t, m,
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "a step and back", Traffic: stepped, Want: []string{"alert masquerade 0D4"}},
		rig.Case{
			Name:    "noise",
			Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, func(raw, _ float64) float64 { return raw + 300*random.NormFloat64() }),
			Want:    []string{"alert masquerade 0D4"},
		},
		rig.Case{Name: "a hole", Traffic: clean.Silence(10*s, 14*s)},
		rig.Case{Name: "a leap to all ones", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, rig.Set(0xFFFF)), Want: []string{"alert masquerade 0D4"}},
		rig.Case{
			Name:    "a leap of a value that hardly moved",
			Traffic: clean.Rewrite(battery, 20*s, 26*s, func(_ int, payload []byte) { binary.LittleEndian.PutUint16(payload, 50) }),
			Want:    []string{"alert masquerade 1DB"},
		},
		rig.Case{
			Name:    "a change of mode in three senders",
			Traffic: clean.Lie("EngineSpeed", 20*s, 41*s, rig.Add(2000)).Lie("InputShaftSpeed", 20*s, 41*s, rig.Add(2000)).Lie("SteeringAngle", 20*s, 41*s, rig.Add(250)),
		},
		rig.Case{Name: "one of those steps alone", Traffic: clean.Lie("EngineSpeed", 20*s, 41*s, rig.Add(2000)), Want: []string{"alert masquerade 0C0"}},
		rig.Case{Name: "a step while parked", Traffic: parked.Lie("EngineSpeed", 20*s, 41*s, rig.Add(4000)), Want: []string{"notice masquerade 0C0"}},
		rig.Case{Name: "the same with the ignition", Traffic: parked.Lie("EngineSpeed", 20*s, 41*s, rig.Add(4000)).Silence(20*s, 41*s, 0x080, 0x0F0, 0x150)},
	)
	if found := rig.Alerts(t, m, stepped)[0]; time.Duration(found.End-found.Start).Round(s) != 6*s {
		t.Errorf("the incident does not span the lie: %+v", found)
	}
	found := rig.Alerts(t, m, clean.Lie("WheelRearLeft", 23*s, 29*s, rig.Hold()))
	if len(found) != 1 || found[0].IDs[0] != 0x0D0 || found[0].Evidence[0].Check != "stuck" {
		t.Errorf("a stuck value gives %+v", found)
	}
}
