package relation_test

import (
	"encoding/binary"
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
	offset := rig.Add(15 * kmh)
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
		rig.Case{Name: "a freeze", Traffic: clean.Lie("EngineSpeed", 8*s, 16*s, rig.Hold()), Want: []string{"alert masquerade 0C0"}},
		rig.Case{Name: "a whole message that agrees with itself", Traffic: wheels, Want: []string{"alert masquerade 0D0"}},
		rig.Case{
			Name:    "two at once",
			Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, offset).Lie("SteeringAngle", 22*s, 30*s, rig.Add(600)),
			Want:    []string{"alert masquerade 0D4", "alert masquerade 080"},
		},
		rig.Case{Name: "a witness that falls silent", Traffic: clean.Silence(10*s, 40*s, 0x0D0)},
		rig.Case{Name: "not available", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, rig.Set(0xFFFF))},
		rig.Case{Name: "a lie in a bit that never moved", Traffic: clean.Lie("VehicleSpeed", 20*s, 26*s, rig.Add(0x4000)), Want: []string{"alert masquerade 0D4"}},
		rig.Case{Name: "a lie from the first frame", Traffic: clean.Lie("VehicleSpeed", 0, 26*s, rig.Add(30*kmh)), Want: []string{"alert masquerade 0D4"}},
	)

	found := rig.Alerts(t, m, clean.Lie("VehicleSpeed", 20*s, 26*s, offset))[0]
	e, delay := found.Evidence[0], time.Duration(int64(found.Raised)-clean.At(20*s))
	if e.Signal != "VehicleSpeed" || e.Unit != "km/h" || math.Abs(e.Observed-e.Expected-15) > 2 || len(e.Witnesses) < 2 || delay > s/2 {
		t.Errorf("after %v: %+v", delay, e)
	}
}

// A lie somewhat above the smallest that the coverage names is noticed, and one well below is not.
func TestSmallestLie(t *testing.T) {
	m, clean := learn(t, sim.Drive(1, 300*s)), rig.Traffic(sim.Drive(2, 40*s))
	messages := coverage.Of(m).Messages
	signals := messages[slices.IndexFunc(messages, func(m coverage.Message) bool { return m.ID == 0x0D4 })].Signals
	smallest := signals[slices.IndexFunc(signals, func(s coverage.Signal) bool { return s.Name == "VehicleSpeed" })].SmallestLie
	for factor, want := range map[float64]int{0.5: 0, 1.5: 1} {
		lie := clean.Lie("VehicleSpeed", 15*s, 25*s, rig.Add(factor*smallest*kmh))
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

// Without a DBC, the bits above those that learning saw move may be flags of their own.
func TestFlagAboveADiscoveredValueIsQuiet(t *testing.T) {
	m, clean := rig.Learn(t, model.Options{Detectors: []string{"relation"}}, sim.Drive(1, 200*s)), rig.Traffic(sim.Drive(2, 30*s))
	rig.Expect(t, m,
		rig.Case{Name: "a flag", Traffic: clean.Lie("GearboxEngineSpeed", 20*s, 26*s, rig.Add(0x8000))},
		rig.Case{Name: "a lie", Traffic: clean.Lie("GearboxEngineSpeed", 20*s, 26*s, rig.Add(1500)), Want: []string{"alert masquerade 2B0"}},
	)
}

func TestCopiesOfTheSpeedAreGuardedAfterLittleDriving(t *testing.T) {
	attacked := rig.Traffic(sim.Drive(2, 30*s)).Lie("VehicleSpeed", 20*s, 26*s, func(raw, _ float64) float64 { return raw / 3 })
	for learned, thin := range map[time.Duration]bool{25 * s: true, 150 * s: false} {
		found := rig.Alerts(t, rig.Learn(t, model.Options{Detectors: []string{"relation"}}, sim.Drive(1, learned)), attacked)
		if len(found) != 1 || found[0].IDs[0] != 0x0D4 || found[0].Thin != thin {
			t.Errorf("after %v, want one alert on 0D4 with Thin %v: %+v", learned, thin, found)
		}
	}
}

// truck sends the simulated car's speed in three standard messages of J1939.
func truck(seed uint64, length time.Duration) (traffic rig.Traffic) {
	message, speed := sim.Find("VehicleSpeed")
	for f := range sim.Frames(seed, length) {
		if f.ID != message.ID {
			continue
		}
		for i, place := range []struct {
			id can.ID
			at int
		}{{cruiseControl, 1}, {can.ExtendedID(0x18FEBF0B), 0}, {can.ExtendedID(0x0CFE6CEE), 6}} {
			sent := can.Frame{Time: f.Time + int64(i)*1e6, Bus: f.Bus, ID: place.id, Len: 8}
			binary.LittleEndian.PutUint16(sent.Data[place.at:], uint16(speed.Raw(f.Payload())/kmh*256))
			traffic = append(traffic, sent)
		}
	}
	return traffic
}

var cruiseControl = can.ExtendedID(0x18FEF100)

func TestStandardSignalsOfJ1939NeedNoDBC(t *testing.T) {
	m, clean := rig.Learn(t, model.Options{Detectors: []string{"relation"}}, truck(1, 90*s)), truck(2, 30*s)
	rig.Expect(t, m, rig.Case{Name: "clean", Traffic: clean})
	found := rig.Alerts(t, m, clean.Rewrite(cruiseControl, 20*s, 26*s, func(_ int, payload []byte) { payload[2] -= 40 }))
	if len(found) != 1 {
		t.Fatalf("got %+v", found)
	}
	e := found[0].Evidence[0]
	if found[0].Sender != "address-00" || e.Signal != "WheelBasedVehicleSpeed" || e.Unit != "km/h" || math.Abs(e.Expected-e.Observed-40) > 2 {
		t.Errorf("got %+v", found[0])
	}
}
