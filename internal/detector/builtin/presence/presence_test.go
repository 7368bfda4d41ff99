package presence_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

func learn(t *testing.T, drives ...[]can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"presence"}}, drives...)
}

var brakes = []can.ID{0x0D0, 0x0D4, 0x130, 0x260}

func TestSilence(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 30*s))
	overflow := can.Frame{Time: clean.At(5300 * ms), Bus: "can0", Flags: can.Error, ID: 0x004, Len: 8, Data: [64]byte{1: 1}}
	rig.Expect(t, learn(t, sim.Drive(1, 60*s)),
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "one message for seconds", Traffic: clean.Silence(5*s, 8*s, 0x0D4), Want: []string{"alert suppression 0D4"}},
		rig.Case{Name: "one message briefly", Traffic: clean.Silence(5*s, 5300*ms, 0x0D4), Want: []string{"alert suppression 0D4"}},
		rig.Case{Name: "one message for good", Traffic: clean.Silence(5*s, 31*s, 0x320), Want: []string{"alert suppression 320"}},
		rig.Case{Name: "a message that never comes", Traffic: clean.Silence(0, 31*s, 0x0D4), Want: []string{"notice suppression 0D4"}},
		rig.Case{Name: "two lost frames", Traffic: clean.Silence(5*s, 5200*ms, 0x320)},
		rig.Case{
			Name:    "nine lost frames among random losses",
			Traffic: clean.Edit(0, 31*s, func(f *can.Frame) bool { return f.Time/1000%97 != 0 }).Silence(5*s, 5900*ms, 0x320),
		},
		rig.Case{Name: "nine lost frames alone", Traffic: clean.Silence(5*s, 5900*ms, 0x320), Want: []string{"alert suppression 320"}},
		rig.Case{Name: "a hole", Traffic: clean.Silence(5*s, 7*s)},
		rig.Case{Name: "a logger that drops some IDs", Traffic: clean.Silence(5*s, 5300*ms, 0x0D4, 0x0C0, 0x150)},
		rig.Case{Name: "a receiver that reports its loss", Traffic: append(clean.Silence(5*s, 5300*ms, 0x0D4).Silence(5250*ms, 5300*ms), overflow).Sorted()[:5000]},
		rig.Case{Name: "an ECU under way", Traffic: clean.Silence(5*s, 31*s, brakes...), Want: []string{"alert suppression"}},
	)
}

func TestShutdownIsQuietButASilencedECUIsNot(t *testing.T) {
	ignition := slices.Concat(brakes, []can.ID{0x080, 0x0C0, 0x0F0, 0x150, 0x190, 0x1A0, 0x2B0, 0x3E0, 0x5A0})
	clean := rig.Traffic(sim.Drive(2, 30*s))
	rig.Expect(t, learn(t, rig.Traffic(sim.Drive(1, 60*s)).Silence(50*s, 61*s, ignition...)),
		rig.Case{Name: "ignition off", Traffic: clean.Silence(10*s, 31*s, ignition...)},
		rig.Case{Name: "one ECU off", Traffic: clean.Silence(10*s, 31*s, brakes...), Want: []string{"alert suppression"}},
	)
}

func TestAnECUMustBeBackWhenTheVehicleDrivesOff(t *testing.T) {
	gearbox := []can.ID{0x0F0, 0x2B0}
	standing := func(length time.Duration) rig.Traffic {
		drive := rig.Traffic(sim.Drive(2, 30*s))
		for _, speed := range []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight", "VehicleSpeed", "OutputShaftSpeed", "AssistSpeed", "CruiseSpeed", "Speedometer"} {
			drive = drive.Lie(speed, 0, length, rig.Set(0))
		}
		return drive
	}
	off := func(drive rig.Traffic) rig.Traffic { return drive.Silence(5*s, time.Hour, gearbox...) }
	// Learned without the other speeds, the brakes alone tell whether it moves.
	others := []can.ID{0x0F0, 0x190, 0x1A0, 0x320}
	rig.Expect(t, learn(t, rig.Traffic(sim.Drive(1, 60*s)).Silence(0, time.Hour, others...)), rig.Case{
		Name:    "nothing can tell that it drives off",
		Traffic: standing(time.Hour).Silence(0, time.Hour, others...).Silence(5*s, time.Hour, brakes[:2]...), Want: []string{"alert suppression"},
	})
	rig.Expect(t, learn(t, sim.Drive(1, 60*s)),
		rig.Case{Name: "it stays parked", Traffic: off(standing(time.Hour)).Silence(4*s, time.Hour, 0x150), Want: []string{"notice suppression 150"}},
		rig.Case{Name: "it drives off", Traffic: off(standing(15*s)).Silence(4*s, 14*s, 0x150), Want: []string{"notice suppression 150", "alert suppression"}},
	)
}

func TestStrangers(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 30*s))
	rig.Expect(t, learn(t, sim.Drive(1, 30*s)),
		rig.Case{Name: "a new ECU", Traffic: clean.Send(5*s, 10*ms, 2500, rig.Repeat(0x333, 0xA0, 1)), Want: []string{"notice unknown-id 333"}},
		rig.Case{
			Name:    "fifty IDs that wake together",
			Traffic: clean.Send(5*s, ms, 20000, func(i int) (can.ID, []byte) { return can.ID(0x600 + i%50), []byte{0xA0} }), Want: []string{"notice unknown-id"},
		},
		rig.Case{Name: "faster than any ECU", Traffic: clean.Send(5*s, 2500*time.Microsecond, 800, rig.Repeat(0x333, 0xA0)), Want: []string{"alert unknown-id 333"}},
		rig.Case{
			Name:    "a flood that starves others",
			Traffic: clean.Silence(5200*ms, 8*s, 0x320).Send(5*s, 300*time.Microsecond, 10000, rig.Repeat(0, 0xFF)), Want: []string{"alert flood 000"},
		},
		rig.Case{
			Name:    "ever new IDs",
			Traffic: clean.Send(5*s, ms, 20000, func(i int) (can.ID, []byte) { return can.ExtendedID(uint32(i) * 7919), []byte{0xA0} }), Want: []string{"alert fuzzing"},
		},
		rig.Case{
			Name:    "a fuzzer that goes round",
			Traffic: clean.Send(5*s, 10*ms, 1500, func(i int) (can.ID, []byte) { return can.ID(0x600 + i%200), []byte{0xA0} }), Want: []string{"alert fuzzing"},
		},
	)
}

func TestDiagnostics(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 20*s))
	polled := func(drive rig.Traffic) rig.Traffic {
		return drive.Send(s, 500*ms, 30, rig.Repeat(0x7DF, 2, 0x01, 0x0C, 0, 0, 0, 0, 0))
	}
	unlock := clean.Send(5*s, 0, 1, rig.Repeat(0x2F1, 2, 0x27, 0x01, 0x55, 0x55, 0x55, 0x55, 0x55))
	write := clean.Send(5*s, 0, 1, rig.Repeat(0x7E0, 0x10, 20, 0x2E, 0xF1, 0x90, 1, 2, 3))
	extendedSession := rig.Repeat(0x7E0, 2, 0x10, 3, 0, 0, 0, 0, 0)
	m := learn(t, sim.Drive(1, 30*s))
	rig.Expect(t, m,
		rig.Case{Name: "reading", Traffic: polled(clean), Want: []string{"notice diagnostics 7DF"}},
		rig.Case{Name: "security access on any ID", Traffic: unlock, Want: []string{"alert diagnostics 2F1"}},
		rig.Case{Name: "a long write", Traffic: write.Send(5*s+9*ms, 0, 1, rig.Repeat(0x7E0, 0x21, 4, 5, 6, 7, 8, 9, 10)), Want: []string{"alert diagnostics 7E0"}},
		rig.Case{Name: "data that looks like the start of one", Traffic: write},
		rig.Case{
			Name:    "a new message whose counter passes for a length",
			Traffic: clean.Send(5*s, 20*ms, 700, func(i int) (can.ID, []byte) { return 0x2F1, []byte{byte(2+i) % 16, 0x11, 0, 0, 0, 0, 0, 0} }), Want: []string{"notice unknown-id 2F1"},
		},
		rig.Case{Name: "back to the default session", Traffic: clean.Send(5*s, 0, 1, rig.Repeat(0x7E0, 2, 0x10, 1, 0, 0, 0, 0, 0)), Want: []string{"notice diagnostics 7E0"}},
		rig.Case{Name: "a reset with odd padding", Traffic: clean.Send(5*s, 0, 1, rig.Repeat(0x7E0, 2, 0x11, 1, 9, 8, 7, 6, 5)), Want: []string{"alert diagnostics 7E0"}},
		rig.Case{Name: "the same bytes on an ordinary ID", Traffic: clean.Send(5*s, 0, 1, rig.Repeat(0x2F1, 2, 0x11, 1, 9, 8, 7, 6, 5)), Want: []string{"notice unknown-id 2F1"}},
		rig.Case{Name: "an extended session while standing", Traffic: clean.Send(s, 0, 1, extendedSession), Want: []string{"notice diagnostics 7E0"}},
		rig.Case{Name: "an extended session under way", Traffic: clean.Send(10*s, 0, 1, extendedSession), Want: []string{"alert diagnostics 7E0"}},
		rig.Case{Name: "a key with extended addressing", Traffic: clean.Send(5*s, 0, 1, rig.Repeat(0x6F1, 0x40, 6, 0x27, 2, 0xAA, 0xBB, 0xCC, 0xDD)), Want: []string{"alert diagnostics 6F1"}},
		rig.Case{Name: "an actuator with extended addressing", Traffic: clean.Send(5*s, 0, 1, rig.Repeat(0x6F1, 0x40, 5, 0x2F, 0xD0, 1, 3, 1, 0)), Want: []string{"alert diagnostics 6F1"}},
	)
	found := rig.Run(t, m, engine.Options{Service: true}, unlock)
	if len(found) != 1 || found[0].Severity != "notice" || !strings.Contains(found[0].Summary, "UDS request 27 (security access)") {
		t.Errorf("in service: %+v", found)
	}
	rig.Expect(t, learn(t, polled(sim.Drive(1, 16*s))),
		rig.Case{Name: "a dongle that was learned", Traffic: polled(clean)[:10000]},
		rig.Case{Name: "a reset through its ID", Traffic: polled(clean).Send(5100*ms, 0, 1, rig.Repeat(0x7DF, 2, 0x11, 1, 0, 0, 0, 0, 0))[:10000], Want: []string{"alert diagnostics 7DF"}},
	)
}

func TestJ1939(t *testing.T) {
	id := can.ExtendedID
	truck := rig.Traffic{{Time: 1e9, Bus: "can0", ID: id(0x0CF00400), Len: 8}}
	for i, n := range []uint32{0x0CF00400, 0x18FEF100, 0x0CF00203, 0x18FEBF0B, 0x0C000003} {
		truck = truck.Send(time.Duration(i+1)*ms, 50*ms, 400, rig.Repeat(id(n), 0xFC, 0, 0, 0, 0, 0, 0, 0))
	}
	claim := rig.Repeat(id(0x18EEFF00), 1, 2, 3, 4, 5, 6, 7, 8)
	asked := truck.Send(10*s-50*ms, 0, 1, rig.Repeat(id(0x18EAFFF9), 0x00, 0xEE, 0x00))
	fifty := func(at int) func(int, []byte) { return func(_ int, payload []byte) { payload[at] = 50 } }
	underWay := truck.Rewrite(id(0x18FEF100), 0, time.Hour, fifty(2)).Rewrite(id(0x18FEBF0B), 0, time.Hour, fifty(1))
	rig.Expect(t, learn(t, truck),
		rig.Case{
			Name:    "torque from a stranger",
			Traffic: truck.Send(10*s, 10*ms, 50, rig.Repeat(id(0x0C000031), 0xF2, 0, 0, 250, 0xFF, 0xFF, 0xFF, 0xFF)),
			Want:    []string{"notice unknown-id 0C000031", "alert injection 0C000031"},
		},
		rig.Case{
			Name:    "torque from the gearbox",
			Traffic: truck.Send(10*s, 10*ms, 50, rig.Repeat(id(0x0C000F03), 0xF2, 0, 0, 250, 0xFF, 0xFF, 0xFF, 0xFF)), Want: []string{"notice unknown-id 0C000F03"},
		},
		rig.Case{Name: "a claim to the engine's address while standing", Traffic: truck.Send(10*s, 0, 1, claim), Want: []string{"notice masquerade 18EEFF00"}},
		rig.Case{Name: "a claim to it under way", Traffic: underWay.Send(10*s, 0, 1, claim), Want: []string{"alert masquerade 18EEFF00"}},
		rig.Case{
			Name:    "a claim under another name than before",
			Traffic: truck.Send(s, 0, 1, rig.Repeat(id(0x18EEFF00), 9, 9, 9, 9, 9, 9, 9, 9)).Send(10*s, 0, 1, claim), Want: []string{"alert masquerade 18EEFF00"},
		},
		rig.Case{Name: "a claim that was asked for", Traffic: asked.Send(10*s, 0, 1, claim)},
	)
}

func TestECUThatWakesIsOneNoticeWithTrueCounts(t *testing.T) {
	const ids, frames = 20, 2000
	woken := rig.Traffic(sim.Drive(2, 20*s)).Send(5*s, 5*ms, frames, func(i int) (can.ID, []byte) { return can.ID(0x340 + i%ids), []byte{0xA0, 0xF0} })
	found := rig.Run(t, learn(t, sim.Drive(1, 30*s)), engine.Options{}, woken)
	if len(found) != 1 {
		t.Fatalf("got %+v", found)
	}
	if in := found[0]; in.Severity != "notice" || in.Frames != frames || !strings.Contains(in.Summary, "2,000 frames under 20 IDs") || int64(in.Start) != woken.At(5*s) {
		t.Errorf("got %+v", in)
	}
}

func TestLongTransferIsNoFlood(t *testing.T) {
	m, clean := learn(t, sim.Drive(1, 30*s)), rig.Traffic(sim.Drive(2, 10*s))
	for name, first := range map[string][]byte{
		"4,095 bytes": {0x1F, 0xFF, 0x36, 1, 0, 0, 0, 0},
		"4,098 bytes": {0x10, 0, 0, 0, 0x10, 0x02, 0x36, 1},
	} {
		transfer := clean.Send(5*s, ms, 586, func(i int) (can.ID, []byte) {
			if i == 0 {
				return 0x7E0, first
			}
			return 0x7E0, []byte{0x20 | byte(i%16), 1, 2, 3, 4, 5, 6, 7}
		})
		for service, want := range map[bool]detector.Severity{false: detector.Alert, true: detector.Notice} {
			found := rig.Run(t, m, engine.Options{Service: service}, transfer)
			if len(found) != 1 || found[0].Kind != detector.Diagnostics || found[0].Severity != want {
				t.Errorf("%s, service %v: %+v", name, service, found)
			}
		}
	}
}

func TestNetworkManagementIsQuiet(t *testing.T) {
	autosar := func(i int) (can.ID, []byte) {
		return can.ID(0x501 + i%12), []byte{byte(1 + i%12), 0x10, 0, 0, 0, 0, 0, 0}
	}
	osek := func(i int) (can.ID, []byte) {
		return can.ID(0x420 + i%4), []byte{byte(0x20 + (i+1)%4), 2, 0, 0, 0, 0, 0, 0}
	}
	clean := rig.Traffic(sim.Drive(2, 20*s))
	rig.Expect(t, learn(t, sim.Drive(1, 30*s)),
		rig.Case{Name: "AUTOSAR nodes that wake", Traffic: clean.Send(5*s, 10*ms, 600, autosar)},
		rig.Case{Name: "an OSEK ring that wakes", Traffic: clean.Send(5*s, 100*ms, 60, osek)},
	)
	rig.Expect(t, learn(t, rig.Traffic(sim.Drive(1, 30*s)).Send(0, 10*ms, 3000, autosar)),
		rig.Case{Name: "a node that lets the bus go", Traffic: clean.Send(0, 10*ms, 2000, autosar).Silence(10*s, time.Hour, 0x503)},
	)
}

func TestDataThatPassesForExtendedAddressingIsNoDiagnostics(t *testing.T) {
	data := func(service byte) func(int) (can.ID, []byte) {
		return rig.Repeat(0x3A6, 0x75, 4, service, 0xF0, 0xC0, 0xFF, 0xFF, 0xFF)
	}
	rig.Expect(t, learn(t, rig.Traffic(sim.Drive(1, 30*s)).Send(5*s, 15*s, 2, data(0x22))),
		rig.Case{Name: "its third byte moves on", Traffic: rig.Traffic(sim.Drive(2, 10*s)).Send(5*s, 0, 1, data(0x2E))},
	)
}
