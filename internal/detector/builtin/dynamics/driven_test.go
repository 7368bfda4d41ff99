package dynamics_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const warmth, pulses = can.ID(0x1E0), can.ID(0x1E1)

// warmingUp is the simulated car, with a temperature that crosses its range once in 300 s, and a count of pulses that wraps.
func warmingUp(seed uint64, from, length time.Duration) rig.Traffic {
	random, frames := rand.New(rand.NewPCG(seed, 4)), int(length/(20*ms))
	count := 0.0
	return rig.Traffic(sim.Drive(seed, length)).
		Send(3*ms, 20*ms, frames, func(i int) (can.ID, []byte) {
			seconds := from.Seconds() + float64(i)/50
			return warmth, binary.LittleEndian.AppendUint16(nil, uint16(20+3*seconds+random.NormFloat64()))
		}).
		Send(7*ms, 20*ms, frames, func(i int) (can.ID, []byte) {
			count += 9 + 5*math.Sin(float64(i)/300)
			return pulses, binary.LittleEndian.AppendUint16(nil, uint16(int(count)%1024))
		})
}

func add(amount func(frame int) int) func(int, []byte) {
	return func(frame int, payload []byte) {
		binary.LittleEndian.PutUint16(payload, uint16(int(binary.LittleEndian.Uint16(payload))+amount(frame)))
	}
}

func TestVariedDrivingGuardsWhatNeverCrossedItsRangeTwice(t *testing.T) {
	clean, random := warmingUp(2, 100*s, 40*s), rand.New(rand.NewPCG(1, 2))
	small := clean.Rewrite(warmth, 20*s, 41*s, add(func(int) int { return 80 }))
	var held uint16
	rig.Expect(t, rig.Learn(t, model.Options{Detectors: []string{"dynamics"}}, warmingUp(1, 0, 300*s)),
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "a small step alone", Traffic: small, Want: []string{"alert masquerade 1E0"}},
		rig.Case{Name: "the same while the pedal is stamped on", Traffic: small.Lie("Pedal", 20*s, 41*s, func(raw, seconds float64) float64 {
			return raw + 60*min(1, seconds/0.04)
		})},
		rig.Case{Name: "a fast rise that is renewed in every third frame", Traffic: clean.Rewrite(warmth, 20*s, 41*s, add(func(frame int) int { return 80 * min(frame/3+1, 3) }))},
		rig.Case{
			Name:    "random values, mostly far out of range",
			Traffic: clean.Rewrite(warmth, 20*s, 26*s, add(func(int) int { return random.IntN(1000) })), Want: []string{"alert masquerade 1E0"},
		},
		rig.Case{
			Name: "a count that jumps",
			Traffic: clean.Rewrite(pulses, 20*s, 41*s, func(_ int, payload []byte) {
				binary.LittleEndian.PutUint16(payload, (binary.LittleEndian.Uint16(payload)+400)%1024)
			}),
			Want: []string{"alert masquerade 1E1"},
		},
		rig.Case{
			Name: "a count that stands under way",
			Traffic: clean.Rewrite(pulses, 20*s, 41*s, func(frame int, payload []byte) {
				if frame == 0 {
					held = binary.LittleEndian.Uint16(payload)
				}
				binary.LittleEndian.PutUint16(payload, held)
			}),
			Want: []string{"alert masquerade 1E1"},
		},
	)
}
