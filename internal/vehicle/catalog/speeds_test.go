package catalog_test

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
)

func learnCatalog(t *testing.T, db *database.Set, drive []can.Frame) *catalog.Catalog {
	return rig.Learn(t, model.Options{Detectors: []string{"timing"}, Database: db}, drive).Catalog
}

// speedNames returns the true names of the signals that a catalogue of the simulated car takes for speeds.
func speedNames(cat *catalog.Catalog) (names []string) {
	for _, speed := range cat.Speeds {
		found := &cat.Signals[speed.Signal]
		for _, truth := range sim.Signals(cat.Messages[found.Message].ID) {
			if truth.Bit(0) == found.Bit(0) {
				names = append(names, truth.Name)
			}
		}
	}
	return names
}

func TestSpeedsAreFound(t *testing.T) {
	byShape := []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight", "VehicleSpeed", "OutputShaftSpeed", "AssistSpeed", "CruiseSpeed", "Speedometer"}
	for seed, length := range []time.Duration{25 * time.Second, 90 * time.Second} {
		if got := speedNames(learnCatalog(t, nil, sim.Drive(uint64(seed), length))); !slices.Equal(got, byShape) {
			t.Errorf("after %v: %v", length, got)
		}
	}
	// A DBC names them before the car has moved.
	if got := speedNames(learnCatalog(t, sim.Database(), sim.Drive(1, 2*time.Second))); !slices.Contains(got, "VehicleSpeed") || !slices.Contains(got, "WheelRearLeft") {
		t.Errorf("with a DBC: %v", got)
	}
}

func TestPedalsAndEngineAreNoSpeeds(t *testing.T) {
	drive := rig.Traffic(sim.Drive(1, 90*time.Second)).Silence(0, time.Hour, 0x0D0, 0x0D4, 0x0F0, 0x190, 0x1A0, 0x320)
	if cat := learnCatalog(t, nil, drive); len(cat.Speeds) > 0 {
		t.Errorf("got %v", speedNames(cat))
	}
}

func TestStartsAndStopsAreCounted(t *testing.T) {
	// The car pulls away at once, stops at about 45 s, and pulls away again.
	for length, want := range map[time.Duration]int{30 * time.Second: 1, 60 * time.Second: 3} {
		if got := learnCatalog(t, nil, sim.Drive(1, length)).StartsAndStops; got != want {
			t.Errorf("%d in %v, want %d", got, length, want)
		}
	}
}

func TestSendersAreFoundByTheirClocks(t *testing.T) {
	cat := learnCatalog(t, nil, sim.Drive(1, 300*time.Second))
	index, names := catalog.NewIndex(cat), map[string]string{}
	for _, m := range sim.Messages() {
		if _, named := names[m.Sender]; !named {
			names[m.Sender] = "ecu-" + m.ID.String()
		}
		want := names[m.Sender]
		if m.Period == 0 {
			want = ""
		}
		if got := cat.SenderOf(index.Find(0, m.ID)); got != want {
			t.Errorf("%s of the %s has the sender %q, want %q", m.ID, m.Sender, got, want)
		}
	}
}

func TestAnEngineThatStallsIsNotTakenForTheSpeed(t *testing.T) {
	const engine, speed = can.ID(0x100), can.ID(0x200)
	// Both rest at zero and move smoothly, but the engine goes up and down three times as often.
	wave := func(id can.ID, seconds float64) func(int) (can.ID, []byte) {
		return func(i int) (can.ID, []byte) {
			value := max(0, 3000*math.Sin(2*math.Pi*float64(i)/50/seconds))
			return id, binary.BigEndian.AppendUint16(nil, uint16(value))
		}
	}
	const gap = 20 * time.Millisecond
	drive := rig.Traffic{{Time: 1e9, Bus: "can0", ID: 0x7FF}}.Send(gap/3, gap, 9000, wave(engine, 20)).Send(gap/2, gap, 9000, wave(speed, 60))
	cat := learnCatalog(t, nil, drive)
	if len(cat.Speeds) != 1 || cat.Messages[cat.Signals[cat.Speeds[0].Signal].Message].ID != speed {
		t.Errorf("got the speeds %+v", cat.Speeds)
	}
}
