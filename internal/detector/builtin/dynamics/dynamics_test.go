package dynamics_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s = time.Second

func TestMotion(t *testing.T) {
	clean, random := rig.Traffic(sim.Drive(2, 40*s)), rand.New(rand.NewPCG(1, 2))
	offset := func(raw, _ float64) float64 { return raw + 1500 }
	stepped := clean.Lie("VehicleSpeed", 20*s, 26*s, offset)
	m := rig.Learn(t, model.Options{Detectors: []string{"dynamics"}}, sim.Drive(1, 300*s))
	rig.Expect(t, m,
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "a step and back", Traffic: stepped, Want: []string{"alert masquerade 0D4"}},
		rig.Case{
			Name:    "noise",
			Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, func(raw, _ float64) float64 { return raw + 300 + 100*random.NormFloat64() }),
			Want:    []string{"alert masquerade 0D4"},
		},
		rig.Case{Name: "a hole", Traffic: clean.Silence(10*s, 14*s)},
		rig.Case{Name: "not available", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, func(_, _ float64) float64 { return 0xFFFF }), Want: []string{"notice anomaly 0D4"}},
		rig.Case{Name: "a change of mode", Traffic: clean.Lie("VehicleSpeed", 20*s, 41*s, offset).Lie("WheelRearLeft", 20*s, 41*s, offset)},
		rig.Case{Name: "the ignition", Traffic: clean.Lie("VehicleSpeed", 20*s, 41*s, offset).Silence(20*s, 41*s, 0x0C0, 0x0F0, 0x1A0)},
	)
	if found := rig.Alerts(t, m, stepped)[0]; time.Duration(found.End-found.Start).Round(s) != 6*s {
		t.Errorf("the incident does not span the lie: %+v", found)
	}
}
