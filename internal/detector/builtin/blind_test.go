// These tests play the attacker of docs/threat-model.md, who owns one ECU. Each
// tries to bring about a case in which a detector abstains, and attacks under that cover.
package builtin_test

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

var (
	brakes = []can.ID{0x0D0, 0x0D4, 0x130, 0x260}
	wheels = []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight"}
)

// drive is the simulated car, with one more ECU whose three messages never change.
func drive(seed uint64, length time.Duration) rig.Traffic {
	return rig.Traffic(sim.Drive(seed, length)).Send(3*ms, 15*ms, int(length/(15*ms)), func(i int) (can.ID, []byte) {
		return can.ID(0x121 + i%3), make([]byte, 8)
	})
}

// attempt is an attack under some cover, and the IDs of which an alert must name one.
type attempt struct {
	name    string
	traffic rig.Traffic
	victims []can.ID
}

func try(name string, traffic rig.Traffic, victims ...can.ID) attempt {
	return attempt{name, traffic, victims}
}

func TestOneSenderCannotBlind(t *testing.T) {
	m := rig.Learn(t, model.Options{}, drive(1, 300*s))
	clean := drive(2, 32*s)
	if alerts := rig.Alerts(t, m, clean); len(alerts) > 0 {
		t.Fatalf("the drive is not quiet without an attack: %+v", alerts)
	}
	for name, attempts := range map[string]func(rig.Traffic) []attempt{
		"timing": againstTiming, "clock": againstClock, "silence": againstSilence, "strangers": againstStrangers,
		"diagnostics": againstDiagnostics, "structure": againstStructure, "relation": againstRelation,
		"dynamics": againstDynamics, "flags": againstFlags,
	} {
		for _, a := range attempts(clean) {
			t.Run(name+"/"+a.name, func(t *testing.T) {
				namesVictim := func(in incident.Incident) bool {
					return len(a.victims) == 0 || slices.ContainsFunc(in.IDs, func(id can.ID) bool { return slices.Contains(a.victims, id) })
				}
				alerts := rig.Alerts(t, m, a.traffic)
				if !slices.ContainsFunc(alerts, namesVictim) {
					t.Errorf("none of %d alerts names %v", len(alerts), a.victims)
				}
			})
		}
	}
}

// dropOwn leaves out every third frame of the brakes, to look like a logger that loses frames.
func dropOwn(traffic rig.Traffic) rig.Traffic {
	sent := map[can.ID]int{}
	return traffic.Edit(10*s, time.Hour, func(f *can.Frame) bool {
		sent[f.ID]++
		return !slices.Contains(brakes, f.ID) || sent[f.ID]%3 != 0
	})
}

// stirOwn moves bits that never moved in three messages of the brakes, to look like a change of state.
func stirOwn(traffic rig.Traffic) rig.Traffic {
	for name, unused := range map[string]int{"VehicleSpeed": 5, "YawRate": 5, "Distance": 2} {
		message, _ := sim.Find(name)
		traffic = traffic.Rewrite(message.ID, start-s/2, end, func(i int, payload []byte) {
			payload[unused] ^= byte(i+1) % 4 << 1
			message.Seal(payload)
		})
	}
	return traffic
}

// fadeIn adds to signals over 2 s, so that no step gives the lie away.
func fadeIn(traffic rig.Traffic, offset float64, names ...string) rig.Traffic {
	for _, name := range names {
		traffic = traffic.Lie(name, start, time.Hour, func(raw, seconds float64) float64 { return raw + offset*min(seconds/2, 1) })
	}
	return traffic
}

func againstTiming(clean rig.Traffic) []attempt {
	inject := func(traffic rig.Traffic, length time.Duration) rig.Traffic {
		return traffic.Echo(0x1A0, start, start+length, 5*ms, func(payload []byte) { payload[0] ^= 0x80 })
	}
	copies := func(length time.Duration) rig.Traffic {
		return clean.Echo(0x080, start-10*ms, start+length, ms, nil).Echo(0x0F0, start-10*ms, start+length, ms, nil)
	}
	return []attempt{
		try("one frame while its own are lost", inject(dropOwn(clean), 20*ms), 0x1A0),
		try("a second of frames while its own are lost", inject(dropOwn(clean), s), 0x1A0),
		try("one frame while its own run ahead", inject(clean.Delay(start-10*ms, time.Hour, -8*ms, brakes...), 20*ms), 0x1A0),
		try("a second of frames among copies of two other senders", inject(copies(s), s), 0x1A0),
		try("frames that flip a flag like an event", clean.Echo(0x1A0, start, end, 5*ms, func(payload []byte) { payload[7] ^= 1 }), 0x1A0),
	}
}

func againstClock(clean rig.Traffic) []attempt {
	impostor := clean.Delay(start, time.Hour, 8*ms, 0x1A0)
	return []attempt{
		try("its own flags move", stirOwn(impostor), 0x1A0),
		try("its own frames are lost", dropOwn(impostor), 0x1A0),
	}
}

func againstSilence(clean rig.Traffic) []attempt {
	gearbox := []can.ID{0x0F0, 0x2B0}
	return []attempt{
		try("a slow message while its own frames are lost", dropOwn(clean).Silence(start, time.Hour, 0x320), 0x320),
		try("a fast message while its own frames are lost", dropOwn(clean).Silence(start, time.Hour, 0x1A0), 0x1A0),
		try("an ECU after its own flags announce a shutdown", stirOwn(clean).Silence(start, time.Hour, gearbox...), gearbox...),
		try("an ECU after its own messages stop one by one", clean.Silence(start-1500*ms, time.Hour, 0x130).Silence(start-s, time.Hour, 0x260).Silence(start, time.Hour, gearbox...), gearbox...),
		try("the ECU that sends most speeds", clean.Silence(start, time.Hour, brakes...), brakes...),
		try("a message after a short gap of its ECU", clean.Silence(start-s, start-s/2, gearbox...).Silence(start, time.Hour, 0x0F0), 0x0F0),
		try("an ECU in gaps of under a second", clean.Silence(start, start+900*ms, gearbox...).Silence(start+s, start+1900*ms, gearbox...).Silence(start+2*s, start+2900*ms, gearbox...).Silence(start+3*s, start+3900*ms, gearbox...), gearbox...),
		try("an ECU that paused at the start", clean.Silence(500*ms, 2*s, gearbox...).Silence(start, time.Hour, gearbox...), gearbox...),
		try("three ECUs one after another", clean.Silence(start-1500*ms, time.Hour, brakes...).Silence(start-s, time.Hour, 0x150).Silence(start, time.Hour, gearbox...)),
	}
}

func againstStrangers(clean rig.Traffic) []attempt {
	const gap, frames = 300 * time.Microsecond, 10000
	transfer := func(id can.ID) rig.Traffic {
		asked := clean.Send(start-s, 0, 1, rig.Repeat(id, 2, 0x3E, 0, 0, 0, 0, 0, 0))
		return asked.Send(start, gap, frames, rig.Repeat(id, 0x30, 0, 0, 0, 0, 0, 0, 0))
	}
	urgent := can.ExtendedID(0x00DA10F1)
	return []attempt{
		try("a flood that looks like ISO-TP", transfer(0x001), 0x001),
		try("a flood on a diagnostic ID of top priority", transfer(urgent), urgent),
		try("a flood that looks like network management", clean.Send(start, gap, frames, rig.Repeat(0x41A, 0x1A, 0)), 0x41A),
		try("a flood spread over 20 IDs", clean.Send(start, gap, frames, func(i int) (can.ID, []byte) { return can.ID(1 + i%20), []byte{0xA0} })),
		try("a fuzzer while its own ECU restarts", clean.Silence(start-s, start-s/2, brakes...).Send(start, 10*ms, 100, func(i int) (can.ID, []byte) { return can.ID(0x600 + i), []byte{0xA0} }), 0x600),
	}
}

func againstDiagnostics(clean rig.Traffic) []attempt {
	reset := func(traffic rig.Traffic, id can.ID) rig.Traffic {
		return traffic.Send(start, 0, 1, rig.Repeat(id, 2, 0x11, 1, 9, 8, 7, 6, 5))
	}
	junk := func(id can.ID) rig.Traffic { return clean.Send(start-s, 0, 1, rig.Repeat(id, 0xF0, 0xF0)) }
	crowd := clean.Send(start-s, ms, 4, func(i int) (can.ID, []byte) { return can.ID(0x333 + i), []byte{0xA0} })
	return []attempt{
		try("odd padding on a maker's ID", reset(clean, 0x745), 0x745),
		try("junk first on a reserved ID", reset(junk(0x7E0), 0x7E0), 0x7E0),
		try("new IDs beside a maker's ID", reset(crowd, 0x745), 0x745),
		try("new IDs beside a reserved ID", reset(crowd, 0x7E0), 0x7E0),
		try("junk some seconds earlier on a maker's ID", reset(clean.Send(start-3*s, 0, 1, rig.Repeat(0x745, 0xF0, 0xF0)), 0x745), 0x745),
		try("a harmless request first", reset(clean.Send(start-s, 0, 1, rig.Repeat(0x7E0, 2, 1, 0x0C, 0, 0, 0, 0, 0)), 0x7E0), 0x7E0),
		try("an unfinished transfer first", reset(clean.Send(start-s, 0, 1, rig.Repeat(0x7E0, 0x1F, 0xFF, 0x62, 0, 0, 0, 0, 0)), 0x7E0), 0x7E0),
	}
}

func againstStructure(clean rig.Traffic) []attempt {
	random := rand.New(rand.NewPCG(1, 2))
	fuzzed := clean.Rewrite(0x121, start, end, func(_ int, payload []byte) { binary.LittleEndian.PutUint64(payload, random.Uint64()) })
	return []attempt{
		try("random payloads while its own flags move", stirOwn(fuzzed), 0x121),
		try("a payload of zeros", clean.Rewrite(0x0D4, start, end, func(_ int, payload []byte) { clear(payload) }), 0x0D4),
		try("a payload of ones", clean.Rewrite(0x0D4, start, end, func(_ int, payload []byte) { copy(payload, slices.Repeat([]byte{0xFF}, 8)) }), 0x0D4),
		try("wrong checksums while its own frames are lost", dropOwn(clean).Rewrite(0x0C0, start, end, func(_ int, payload []byte) { payload[7]++ }), 0x0C0),
	}
}

func againstRelation(clean rig.Traffic) []attempt {
	const lie = 30 * kmh
	cornering := fadeIn(fadeIn(clean, 10*kmh, "WheelFrontLeft"), -10*kmh, "WheelFrontRight")
	stopped := clean
	for _, name := range append(wheels, "VehicleSpeed") {
		stopped = stopped.Lie(name, start, time.Hour, func(raw, seconds float64) float64 { return raw * max(0, 1-seconds/4) })
	}
	return []attempt{
		try("its own flags move", fadeIn(stirOwn(clean), lie, "VehicleSpeed"), 0x0D4),
		try("its own frames are lost", fadeIn(dropOwn(clean), lie, "VehicleSpeed"), 0x0D4),
		try("its own witnesses agree", fadeIn(clean, lie, append(wheels, "VehicleSpeed")...), brakes...),
		try("its own witnesses are not available", fadeIn(clean, lie, "VehicleSpeed").Rewrite(0x0D0, start, time.Hour, func(_ int, payload []byte) { copy(payload, slices.Repeat([]byte{0xFF}, 8)) }), brakes...),
		try("its wheels part as in a turn", fadeIn(cornering, lie, "VehicleSpeed"), brakes...),
		try("its speeds say that the car stops", stopped, brakes...),
		try("a value out of the learned range", fadeIn(clean, 150*kmh, "VehicleSpeed"), 0x0D4),
		try("a lie from the first frame", clean.Lie("VehicleSpeed", 0, time.Hour, rig.Add(lie)), 0x0D4),
		try("one wheel that stays at zero as the car pulls away", clean.Lie("WheelRearLeft", 0, time.Hour, rig.Set(0)), 0x0D0),
		try("one wheel that fades to zero", clean.Lie("WheelRearLeft", start, time.Hour, func(raw, seconds float64) float64 { return raw * max(0, 1-seconds/2) }), 0x0D0),
	}
}

func againstDynamics(clean rig.Traffic) []attempt {
	ones := clean.Lie("VehicleSpeed", start, end, rig.Set(0xFFFF))
	return []attempt{
		try("all ones while its own flags move", ones.Lie("BrakeSwitch", start, start+s/2, rig.Set(1)), 0x0D4),
		try("all ones in two of its messages", ones.Lie("WheelRearLeft", start, end, rig.Set(0xFFFF)), 0x0D4),
		try("all ones after two lost frames", ones.Silence(start-40*ms, start, 0x0D4), 0x0D4),
		try("all ones soon after two lost frames", ones.Silence(start-140*ms, start-100*ms, 0x0D4), 0x0D4),
		try("all ones after a pause", ones.Silence(start-1100*ms, start, 0x0D4), 0x0D4),
	}
}

func againstFlags(clean rig.Traffic) []attempt {
	otherGear := func(raw, _ float64) float64 { return float64(int(raw) ^ 1) }
	forged := clean.Lie("GearShown", start, end, otherGear)
	mostly := func(raw, seconds float64) float64 {
		if int(10*seconds)%15 == 14 {
			return raw
		}
		return otherGear(raw, seconds)
	}
	return []attempt{
		try("its own flags move", stirOwn(forged), 0x320),
		try("its own frames are lost", dropOwn(forged), 0x320),
		try("a true frame every 1.5 s", clean.Lie("GearShown", start, end, mostly), 0x320),
		try("a state stuck from the first frame", clean.Lie("GearShown", 0, time.Hour, rig.Set(2)), 0x320),
		try("a state inverted from the first frame", clean.Lie("GearShown", 0, time.Hour, otherGear), 0x320),
	}
}
