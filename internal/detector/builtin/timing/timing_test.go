package timing_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

const fast, slow = can.ID(0x1A0), can.ID(0x123)

// drive is the simulated car, with a 100 ms message that has a flag and nothing else.
func drive(seed uint64, length time.Duration) rig.Traffic {
	return rig.Traffic(sim.Drive(seed, length)).Send(3*ms, 100*ms, int(length/(100*ms)), func(int) (can.ID, []byte) { return slow, []byte{0, 7} })
}

func learn(t *testing.T, drives ...[]can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"timing"}}, drives...)
}

func restamp(drive rig.Traffic, start, end time.Duration, stamp func(int64) int64) rig.Traffic {
	return drive.Edit(start, end, func(f *can.Frame) bool { f.Time = stamp(f.Time); return true })
}

func TestExtraFramesAreCaught(t *testing.T) {
	clean := drive(2, 20*s)
	rig.Expect(t, learn(t, drive(1, 60*s)),
		rig.Case{Name: "one early in the period", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 2*ms, nil), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "one late in the period", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 16*ms, nil), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "a flag that flaps on a slow message", Traffic: clean.Echo(slow, 5*s, 6*s, ms, func(p []byte) { p[0] = 1 }), Want: []string{"alert injection 123"}},
		rig.Case{Name: "copies of a slow message", Traffic: clean.Echo(slow, 5*s, 5*s+400*ms, 50*ms, nil), Want: []string{"alert injection 123"}},
		rig.Case{Name: "after frames were lost", Traffic: clean.Silence(4*s, 4*s+200*ms, fast).Echo(fast, 6*s, 6*s+20*ms, 9*ms, nil), Want: []string{"alert injection 1A0"}},
		rig.Case{
			Name: "two IDs at once", Traffic: clean.Echo(fast, 5*s, 8*s, ms, nil).Echo(0x0D4, 6*s, 9*s, ms, nil),
			Want: []string{"alert injection 1A0", "alert injection 0D4"},
		},
		rig.Case{
			Name:    "a burst on an ID without a rhythm",
			Traffic: clean.Send(5*s, 2*ms, 1000, func(int) (can.ID, []byte) { return 0x470, []byte{0, 0} }), Want: []string{"alert injection 470"},
		},
	)
}

func TestHonestDisorderIsNoAttack(t *testing.T) {
	clean := drive(2, 20*s)
	event := clean.Edit(5*s+20*ms, 20*s, func(f *can.Frame) bool {
		if f.ID == slow {
			f.Data[0] = 1
		}
		return true
	}).Send(5*s+20*ms, 20*ms, 4, func(int) (can.ID, []byte) { return slow, []byte{1, 7} })
	rig.Expect(t, learn(t, drive(1, 60*s)),
		rig.Case{Name: "another drive", Traffic: clean},
		rig.Case{Name: "an event that is repeated", Traffic: event},
		rig.Case{Name: "a line that the logger doubled", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 0, nil)},
		rig.Case{Name: "a hole", Traffic: clean.Silence(5*s, 5700*ms)},
		rig.Case{Name: "a logger that stalls and catches up", Traffic: restamp(clean, 5*s, 5900*ms, func(int64) int64 { return clean.At(5900 * ms) })},
		rig.Case{Name: "a clock that steps back a little", Traffic: restamp(clean, 5*s, 21*s, func(t int64) int64 { return t - int64(35*ms) })},
		rig.Case{Name: "logs joined", Traffic: slices.Concat(clean, clean)},
		rig.Case{Name: "clocks that run fast", Traffic: restamp(clean, 0, 21*s, func(t int64) int64 { return t - (t-clean.At(0))/500 })},
	)
}

func TestCoarseStampsLowerTheCatchOnly(t *testing.T) {
	coarse := func(drive rig.Traffic) rig.Traffic {
		return restamp(drive, 0, time.Hour, func(t int64) int64 { return t - t%int64(16*ms) })
	}
	clean := drive(2, 60*s)
	rig.Expect(t, learn(t, coarse(drive(1, 30*s))),
		rig.Case{Name: "clean", Traffic: coarse(clean)},
		rig.Case{Name: "injected", Traffic: coarse(clean.Echo(0x0C0, 5*s, 6*s, ms, nil)), Want: []string{"alert injection 0C0"}},
	)
}

func TestLearningWarnsOfScatteredExtras(t *testing.T) {
	attacked := drive(1, 30*s)
	for i, id := range []can.ID{0x080, 0x0C0, 0x0D0, 0x0D4, 0x0F0, 0x130, 0x150} {
		at := time.Duration(5+i) * s
		attacked = attacked.Echo(id, at, at+20*ms, ms, nil)
	}
	var warnings string
	rig.Learn(t, model.Options{Detectors: []string{"timing"}, Warn: func(text string) { warnings += text }}, attacked)
	if !strings.Contains(warnings, "7 of 11 fast messages had extra frames") {
		t.Errorf("warnings %q", warnings)
	}
}

func TestIncidentCountsTheExtraFrames(t *testing.T) {
	attacked := drive(2, 10*s).Echo(fast, 5*s, 5600*ms, 10*ms, nil)
	found := rig.Run(t, learn(t, drive(1, 30*s)), engine.Options{}, attacked)
	if len(found) != 1 || found[0].Summary != "30 extra frames: every 10.0 ms instead of every 20.0 ms" {
		t.Fatalf("got %+v", found)
	}
	if delay := time.Duration(int64(found[0].Raised) - attacked.At(5*s)); delay > 45*ms {
		t.Errorf("raised after %v", delay)
	}
}
