package flags_test

import (
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

// Three messages tell in their first bit whether the cruise control is on. The lamp tells the opposite.
const lever, engine, lamp = can.ID(0x201), can.ID(0x202), can.ID(0x203)

// drive is the simulated car, with a cruise control that is switched over after each hold.
func drive(seed uint64, length, hold time.Duration, ids ...can.ID) rig.Traffic {
	traffic := rig.Traffic(sim.Drive(seed, length))
	for _, id := range ids {
		traffic = traffic.Send(time.Duration(id-lever)*7*ms, 50*ms, int(length/(50*ms)), func(i int) (can.ID, []byte) {
			on := byte(time.Duration(i)*50*ms/hold) & 1
			if id == lamp {
				on ^= 1
			}
			return id, []byte{on, 0xA0}
		})
	}
	return traffic
}

func learn(t *testing.T, drive []can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"flags"}}, drive)
}

func invert(_ int, payload []byte) { payload[0] ^= 1 }

func TestTwins(t *testing.T) {
	clean := drive(2, 30*s, 10*s, lever, engine, lamp)
	rig.Expect(t, learn(t, drive(1, 80*s, 4*s, lever, engine, lamp)),
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "a flag that changes alone", Traffic: clean.Rewrite(engine, 12*s, 18*s, invert), Want: []string{"alert masquerade 202"}},
		rig.Case{Name: "a flag that fails to change", Traffic: clean.Rewrite(engine, 10*s, 18*s, invert), Want: []string{"alert masquerade 202"}},
		rig.Case{Name: "an inverse twin", Traffic: clean.Rewrite(lamp, 12*s, 18*s, invert), Want: []string{"alert masquerade 203"}},
		rig.Case{Name: "a twin that follows late", Traffic: clean.Rewrite(lamp, 10*s, 11*s, invert)},
		rig.Case{Name: "a twin that falls silent", Traffic: clean.Silence(8*s, time.Hour, lamp)},
		rig.Case{Name: "a hole", Traffic: clean.Silence(9*s, 13*s)},
	)
}

func TestOfTwoTwinsBothAreSuspects(t *testing.T) {
	attacked := drive(2, 30*s, 10*s, lever, engine).Rewrite(engine, 12*s, 18*s, invert)
	found := rig.Alerts(t, learn(t, drive(1, 80*s, 4*s, lever, engine)), attacked)
	if len(found) != 1 || !slices.Equal(found[0].IDs, []can.ID{engine, lever}) || found[0].Thin {
		t.Fatalf("got %+v", found)
	}
	if in := found[0]; time.Duration(in.End-in.Start).Round(s) != 6*s || in.Frames < 110 || in.Frames > 125 {
		t.Errorf("the incident does not span the lie of 120 frames: %+v", in)
	}
}

func TestFlagsThatSeldomChangedOrOncePartedAreNoTwins(t *testing.T) {
	parted := rig.Case{Name: "parted", Traffic: drive(2, 30*s, 10*s, lever, engine).Rewrite(engine, 12*s, 18*s, invert)}
	rig.Expect(t, learn(t, drive(1, 80*s, 30*s, lever, engine)), parted)
	rig.Expect(t, learn(t, drive(1, 80*s, 4*s, lever, engine).Rewrite(engine, 41*s, 43*s, invert)), parted)
}
