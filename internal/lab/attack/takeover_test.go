package attack_test

import (
	"bytes"
	"maps"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
)

var brakes = attack.Sender{Name: "Brakes", IDs: []can.ID{0x0D0, 0x0D4, 0x130, 0x260}}

// forgedIDs returns the IDs of the frames that are labelled as forged.
func forgedIDs(log *tape.Tape) []can.ID {
	ids := map[can.ID]bool{}
	for i := range log.Len() {
		if log.Forged(i) {
			ids[log.ID(i)] = true
		}
	}
	return slices.Sorted(maps.Keys(ids))
}

func TestSenderIsFoundByNameByListOrByOneID(t *testing.T) {
	host := attack.Survey(clean, attack.Options{Senders: []attack.Sender{brakes}})
	missing := 0
	for _, id := range brakes.IDs {
		missing += len(during(clean, id))
	}
	for _, a := range []attack.Attack{{Sender: "brakes"}, {Sender: "130, 0D0,0D4 260"}, {ID: &brakeData.ID}} {
		a.Kind, a.At, a.For = "ecu_off", at, length
		attacked, err := host.Forge(1, a)
		if err != nil {
			t.Fatal(err)
		}
		truth := attacked.Attacks[0]
		if *truth.ID != 0x0D0 || !slices.Equal(truth.Others, brakes.IDs[1:]) || truth.Frames != missing || attacked.Len() != clean.Len()-missing {
			t.Errorf("%v: got %+v, want %d frames gone", &a, truth, missing)
		}
		if start := time.Duration(int64(truth.Start) - clean.Start()); start > at+10*time.Millisecond {
			t.Errorf("%v starts at %v, after the fastest message's first missing frame", &a, start)
		}
	}
	for want, a := range map[string]attack.Attack{
		"choose from Brakes":         {Kind: "ecu-off", Sender: "Radio"},
		"no frame of ID 123":         {Kind: "ecu-off", Sender: "0D0,123"},
		"sender of 0C0 is not known": {Kind: "ecu-replay", ID: new(can.ID(0x0C0))},
		"needs one target":           {Kind: "ecu-off"},
		"takes no sender":            {Kind: "suppress", Sender: "Brakes"},
		"no start and no fade":       {Kind: "from-start", ID: &brakeData.ID, At: at},
		"has that ID already":        {Kind: "new-id", ID: &brakeData.ID},
		"give its data alone":        {Kind: "insert", ID: new(can.ID(0x123))},
		"no flag of the message":     {Kind: "flag", ID: new(can.ID(0x0D0))},
		"no steady rhythm":           {Kind: "impostor", ID: new(can.ID(0x470))},
		"parts per million":          {Kind: "impostor", ID: &brakeData.ID, Skew: new(1e9)},
	} {
		_, err := host.Forge(1, a)
		wantError(t, err, want)
	}
}

func TestReplayingSenderAgreesWithItself(t *testing.T) {
	attacked := forge(t, attack.Attack{Kind: "ecu-replay", Sender: "0D0,0D4,130,260", At: at, For: length, PlayFrom: new(4 * time.Second)})
	if ids := forgedIDs(attacked); !slices.Equal(ids, brakes.IDs) {
		t.Errorf("forged %v", ids)
	}
	wheels, rearLeft := sim.Find("WheelRearLeft")
	wheel := rearLeft.Physical(rearLeft.Raw(during(attacked, wheels.ID)[0].Payload()))
	if told, truth := speeds(attacked)[0], speeds(clean)[0]; math.Abs(told-wheel) > 1 || math.Abs(told-truth) < 10 {
		t.Errorf("the speed is %v and the wheel's %v, where the truth is %v", told, wheel, truth)
	}
	for k, f := range during(attacked, brakeData.ID) {
		if honest := during(clean, brakeData.ID)[k]; !sealed(&f) || brakeCounter.Uint(f.Payload()) != brakeCounter.Uint(honest.Payload()) {
			t.Fatalf("frame %d has a wrong counter or checksum", k)
		}
	}
}

func TestImpostorTellsTheTruthByItsOwnClock(t *testing.T) {
	const skew = 300
	attacked := forge(t, attack.Attack{Kind: "impostor", ID: &brakeData.ID, At: 5 * time.Second, For: 20 * time.Second, Skew: new(float64(skew))})
	other := func(f can.Frame) bool { return f.ID != brakeData.ID }
	honest, forged := slices.DeleteFunc(clean.Frames(), other), slices.DeleteFunc(attacked.Frames(), other)
	if len(forged) != len(honest) {
		t.Fatalf("%d frames in place of %d", len(forged), len(honest))
	}
	var times, lags []float64
	for k := range honest {
		if !bytes.Equal(forged[k].Payload(), honest[k].Payload()) {
			t.Fatalf("frame %d has other content", k)
		}
		if attacked.Attacks[0].Spans(forged[k].Time) {
			times, lags = append(times, float64(honest[k].Time-sim.Start)), append(lags, float64(forged[k].Time-honest[k].Time))
		}
	}
	if _, slope := stat.LinearRegression(times, lags, nil, false); math.Abs(1e6*slope-skew) > 20 {
		t.Errorf("the skew is %.0f ppm, want %d", 1e6*slope, skew)
	}
	lying := forge(t, attack.Attack{Kind: "impostor", Signal: "VehicleSpeed", Value: new(200.0), At: at, For: length})
	if f := during(lying, brakeData.ID)[5]; speeds(lying)[5] != 200 || !sealed(&f) {
		t.Errorf("a lying impostor sends %X", f.Payload())
	}
}

func TestTakeoverLies(t *testing.T) {
	for _, c := range []struct {
		kind, signal string
		want         func(truth float64) float64
	}{
		{"stuck", "VehicleSpeed", func(float64) float64 { return 65535 }},
		{"stuck", "YawRate", func(float64) float64 { return -1 }},
		{"flag", "BrakeSwitch", func(v float64) float64 { return 1 - v }},
		{"small", "VehicleSpeed", func(v float64) float64 { return 1.05 * v }},
	} {
		message, s := sim.Find(c.signal)
		honest := during(clean, message.ID)
		for k, f := range during(forge(t, attack.Attack{Kind: c.kind, Signal: c.signal, At: at, For: length}), message.ID) {
			if got, want := s.Raw(f.Payload()), c.want(s.Raw(honest[k].Payload())); math.Abs(got-want) > 0.51 {
				t.Fatalf("%s on %s: frame %d reads %v, want %v", c.kind, c.signal, k, got, want)
			}
		}
	}
}

func TestLieFromTheFirstFrame(t *testing.T) {
	attacked := forge(t, attack.Attack{Kind: "from-start", Signal: "VehicleSpeed", Value: new(10.0), At: attack.Anywhere})
	for i := range attacked.Len() - 1 {
		if attacked.ID(i) == brakeData.ID && kmh.Raw(attacked.Payload(i)) != kmh.Raw(clean.Payload(i))+1000 {
			t.Fatalf("frame %d reads %v", i, kmh.Raw(attacked.Payload(i)))
		}
	}
}

func TestSmokeBlinksOnlyUnusedBitsAndComesFirst(t *testing.T) {
	attacked := forge(t, attack.Attack{Kind: "smoke", Signal: "VehicleSpeed", Value: new(30.0), At: at, For: length})
	truth := attacked.Attacks[0]
	if want := slices.Sorted(slices.Values(append(truth.Decoys, brakeData.ID))); len(want) != 5 || !slices.Equal(forgedIDs(attacked), want) {
		t.Fatalf("forged %v for %+v", forgedIDs(attacked), truth)
	}
	for i := range attacked.Len() {
		for _, s := range sim.Signals(attacked.ID(i)) {
			if s.Name != kmh.Name && s.Checksum == nil && s.In(clean.Payload(i)) && s.Raw(attacked.Payload(i)) != s.Raw(clean.Payload(i)) {
				t.Fatalf("%s has changed in frame %d", s.Name, i)
			}
		}
	}
	told, honest := speeds(attacked), speeds(clean)
	if last := len(told) - 1; told[0] != honest[0] || math.Abs(told[last]-honest[last]-30) > 0.01 {
		t.Errorf("the speed goes from %v to %v, and the truth from %v to %v", told[0], told[last], honest[0], honest[last])
	}
}

func TestAnIDThatTheLogLacks(t *testing.T) {
	id := can.ID(0x2E4)
	for _, c := range []struct {
		attack.Attack
		frames int
	}{
		{attack.Attack{Kind: "new-id"}, 200},
		{attack.Attack{Kind: "insert", ID: &id, Data: "81FF7F", Every: 20 * time.Millisecond}, 100},
		{attack.Attack{Kind: "single", ID: &id, Data: "81FF7F"}, 1},
	} {
		c.At, c.For = at, length
		attacked := forge(t, c.Attack)
		added := *attacked.Attacks[0].ID
		frames := during(attacked, added)
		if len(frames) != c.frames || sim.Signals(added) != nil || c.ID != nil && !bytes.Equal(frames[0].Payload(), []byte{0x81, 0xFF, 0x7F}) {
			t.Errorf("%s: %d frames of %v", c.Kind, len(frames), added)
		}
	}
}

func TestSuiteOfLongLies(t *testing.T) {
	suite := attack.SuiteOptions{Groups: []attack.Group{attack.Small}, LeadIn: 12 * time.Second, For: 15 * time.Second}
	copies, _ := suite.Plan([]*attack.Host{attack.Survey(clean, attack.Options{})}, 1, 1)
	if len(copies) != 3 {
		t.Fatalf("%d copies for three lies", len(copies))
	}
	for _, c := range copies {
		attacked, err := c.Forge()
		if err != nil {
			t.Fatal(err)
		}
		if a := attacked.Attacks[0]; int64(a.Start) < sim.Start+12e9 || a.End-a.Start < 10e9 {
			t.Errorf("%+v is too early or too short", a)
		}
	}
}

func TestAGroupHasTheSameAttacksAloneAsInTheWholeSuite(t *testing.T) {
	hosts := []*attack.Host{attack.Survey(tape.Of("long", sim.Frames(2, 60*time.Second)), attack.Options{Senders: []attack.Sender{brakes}})}
	plan := func(groups ...attack.Group) map[attack.Group][]tape.Attack {
		copies, impossible := attack.SuiteOptions{Groups: groups}.Plan(hosts, 1, 1)
		if len(impossible) > 0 {
			t.Errorf("the suite lacks %v", impossible)
		}
		found := map[attack.Group][]tape.Attack{}
		for _, c := range copies {
			attacked, err := c.Forge()
			if err != nil {
				t.Fatal(err)
			}
			for _, a := range attacked.Attacks {
				found[attack.GroupOf(a.Kind)] = append(found[attack.GroupOf(a.Kind)], a)
			}
		}
		return found
	}
	whole := plan()
	for group, count := range map[attack.Group]int{attack.Timing: 8, attack.Content: 13, attack.Small: 3, attack.Takeover: 8, attack.NewID: 1} {
		if alone := plan(group); len(alone) != 1 || len(alone[group]) != count || !reflect.DeepEqual(alone[group], whole[group]) {
			t.Errorf("%s alone has %+v, and in the whole suite %+v", group, alone, whole[group])
		}
	}
	for _, a := range whole[attack.Small] {
		if a.Size < 0.01 || a.Size >= 0.1 {
			t.Errorf("%+v is no small lie", a)
		}
	}
}
