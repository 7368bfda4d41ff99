package spec_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const s, ms = time.Second, time.Millisecond

// Only Battery has a cycle time. Torque lacks its sign, as in many a home-made DBC.
const definitions = `
BO_ 256 Battery: 4 BMS
 SG_ Voltage : 0|16@1+ (0.1,0) [200|450] "V" X
 SG_ Gear : 16|3@1+ (1,0) [0|0] "" X
 SG_ Vent : 24|8@1+ (1,0) [0|0] "" X
BO_ 512 Cells: 2 BMS
 SG_ Torque : 0|16@1+ (1,0) [0|300] "Nm" X
BO_ 768 Cabin: 1 Body
BA_ "GenMsgCycleTime" BO_ 256 10;
VAL_ 256 Gear 0 "Park" 1 "Reverse" 2 "Drive" ;
VAL_ 256 Vent 0 "Off" 1 "On" ;
`

func options(t *testing.T, text string) model.Options {
	db, err := dbc.Parse("car.dbc", []byte(text), func(text string) { t.Error(text) })
	if err != nil {
		t.Fatal(err)
	}
	return model.Options{Database: database.Of(db)}
}

func always(id can.ID, payload ...byte) func(int) (can.ID, []byte) {
	return func(int) (can.ID, []byte) { return id, payload }
}

// drive keeps to the definitions for 30 s, at 400 V.
func drive() rig.Traffic {
	first := can.Frame{Bus: "vcan3", ID: 0x300, Len: 1}
	return rig.Traffic{first}.
		Send(ms, 10*ms, 3000, always(0x100, 0xA0, 0x0F, 2, 0)).
		Send(2*ms, 20*ms, 1500, always(0x200, 1, 0)).
		Send(100*ms, 100*ms, 299, always(0x300, 0))
}

// changed overwrites some bytes of one ID from 15 to 16 s.
func changed(id can.ID, at int, bytes ...byte) rig.Traffic {
	return drive().Edit(15*s, 16*s, func(f *can.Frame) bool {
		if f.ID == id {
			copy(f.Data[at:], bytes)
		}
		return true
	})
}

func fuzzed() rig.Traffic {
	random := rand.New(rand.NewPCG(1, 2))
	return drive().Send(15*s, 10*ms, 400, func(int) (can.ID, []byte) { return can.ID(0x400 + random.IntN(0x400)), []byte{1} })
}

func TestADBCAloneGuards(t *testing.T) {
	waking := drive()
	for id := range can.ID(60) {
		waking = waking.Send(15*s+time.Duration(id)*ms, 100*ms, 100, always(0x400+id, 0))
	}
	batched := drive()
	for i := range batched {
		batched[i].Time -= batched[i].Time % int64(16*ms)
		if at := batched[i].Time; at > int64(15*s) && at < int64(15400*ms) {
			batched[i].Time = int64(15400 * ms)
		}
	}
	rig.Expect(t, rig.Learn(t, options(t, definitions)),
		rig.Case{Name: "clean", Traffic: drive()},
		rig.Case{Name: "batches and a backlog", Traffic: batched},
		rig.Case{Name: "an event", Traffic: drive().Send(15010*ms, 20*ms, 4, always(0x300, 1))},
		rig.Case{Name: "switching off", Traffic: drive().Silence(15*s, 40*s, 0x100).Silence(16*s, 40*s, 0x300)},
		rig.Case{Name: "no measurement", Traffic: changed(0x100, 0, 0xFF, 0xFF)},
		rig.Case{Name: "out of range", Traffic: changed(0x100, 0, 50, 0), Want: []string{"alert anomaly 100"}},
		rig.Case{Name: "not in a full table", Traffic: changed(0x100, 2, 5), Want: []string{"alert anomaly 100"}},
		rig.Case{Name: "not in a partial table", Traffic: changed(0x100, 3, 5), Want: []string{"notice anomaly 100"}},
		rig.Case{Name: "a forgotten sign", Traffic: changed(0x200, 0, 0xFE, 0xFF), Want: []string{"notice anomaly"}},
		rig.Case{Name: "malformed", Traffic: drive().Send(15*s, s, 1, always(0x200, 1)), Want: []string{"alert anomaly 200"}},
		rig.Case{Name: "injection", Traffic: drive().Echo(0x100, 15*s, 17*s, ms, nil), Want: []string{"alert injection 100"}},
		rig.Case{Name: "injection without a cycle time", Traffic: drive().Echo(0x300, 15*s, 18*s, ms, nil), Want: []string{"alert injection 300"}},
		rig.Case{Name: "suppression", Traffic: drive().Silence(15*s, 20*s, 0x100), Want: []string{"alert suppression 100"}},
		rig.Case{Name: "flood", Traffic: drive().Send(15*s, ms/2, 2000, always(0, 0)), Want: []string{"alert flood 000"}},
		rig.Case{Name: "fuzzing", Traffic: fuzzed(), Want: []string{"alert fuzzing"}},
		rig.Case{Name: "ECUs that wake", Traffic: waking, Want: []string{"notice unknown-id"}},
	)
}

var wrongDefinitions = strings.NewReplacer("Cells: 2", "Cells: 8", "256 10;", "256 100;", "[200|450]", "[0|45]", "768", "769").Replace(definitions)

func TestAWrongDBCIsOneNotice(t *testing.T) {
	m := rig.Learn(t, options(t, wrongDefinitions))
	found := rig.Run(t, m, engine.Options{}, drive().Send(20*s, s, 1, always(0x555, 0)))
	want := "the DBC does not fit this bus: it lacks 300; 200 has 2 bytes, not 8; 100 comes every 10.0 ms, not 100 ms; and 1 more."
	if len(found) != 1 || found[0].Severity != detector.Notice || !strings.HasPrefix(found[0].Summary, want) {
		t.Errorf("incidents %+v", found)
	}
	rig.Expect(t, m,
		rig.Case{Name: "its partial table is not trusted", Traffic: changed(0x100, 3, 5), Want: []string{"notice anomaly"}},
		rig.Case{Name: "its full table is trusted less", Traffic: changed(0x100, 2, 5), Want: []string{"notice anomaly", "notice anomaly 100"}},
	)
	if alerts := rig.Alerts(t, m, drive().Echo(0x100, 15*s, 17*s, ms, nil)); len(alerts) != 1 {
		t.Errorf("the period that the bus showed is not guarded: %v", alerts)
	}
	other := rig.Learn(t, options(t, "BO_ 1 A: 8 X\nBO_ 2 B: 8 X\nBO_ 768 C: 1 X\n SG_ S : 0|8@1+ (1,0) [0|9] \"\" X\n"))
	busier := changed(0x300, 0, 99).Send(0, s, 30, always(0x301)).Send(0, s, 30, always(0x302))
	rig.Expect(t, other, rig.Case{Name: "another vehicle shares an ID", Traffic: busier, Want: []string{"notice anomaly"}})
}

func TestLearningIsBelievedBeforeTheDBC(t *testing.T) {
	opts := model.Options{From: rig.Learn(t, options(t, wrongDefinitions)), Detectors: []string{"buserror"}}
	m := rig.Learn(t, opts, changed(0x100, 2, 5))
	want := []string{
		"100 comes every 10.0 ms, and the DBC says 100 ms",
		"100 Voltage read 400, and the DBC says 0 to 45 V",
		"100 Gear read 5, which its value table lacks",
		"200 has a length of 2, and the DBC says 8",
		"the DBC lacks 1 message: 300",
	}
	got := coverage.Of(m).Differences
	if len(got) != len(want) || !strings.HasPrefix(got[0], "100 comes every 10") || !slices.Equal(got[1:], want[1:]) {
		t.Errorf("differences %q", got)
	}
	rig.Expect(t, m,
		rig.Case{Name: "contradicted", Traffic: changed(0x100, 2, 6)},
		rig.Case{Name: "borne out", Traffic: changed(0x200, 0, 0, 9), Want: []string{"alert anomaly 200"}},
	)
}

func TestASlowMessageWithEventsIsOneNotice(t *testing.T) {
	traffic := drive().Silence(ms, 40*s, 0x300).Send(s/2, s/2, 58, always(0x300, 0))
	for _, start := range []time.Duration{10 * s, 15 * s, 20 * s, 25 * s} {
		traffic = traffic.Send(start+ms, 50*ms, 12, always(0x300, 1))
	}
	rig.Expect(t, rig.Learn(t, options(t, definitions)), rig.Case{Name: "events", Traffic: traffic, Want: []string{"notice injection 300"}})
}

func TestJ1939(t *testing.T) {
	const engineSpeed = 0x0CF00400
	m := rig.Learn(t, options(t, fmt.Sprintf(`BO_ %d EEC1: 8 Engine
 SG_ EngineSpeed : 24|16@1+ (0.125,0) [0|3000] "rpm" X
BA_ "ProtocolType" "J1939";
`, uint32(can.ExtendedID(engineSpeed)))))
	speed := func(id uint32, high byte) func(int) (can.ID, []byte) {
		return always(can.ExtendedID(id), 0, 0, 0, 0, high, 0, 0, 0)
	}
	// The truck uses another priority than the DBC does.
	const sent = engineSpeed | 0x10000000
	truck := rig.Traffic{{Bus: "can0", ID: can.ExtendedID(sent), Len: 8}}.Send(20*ms, 20*ms, 1000, speed(sent, 0x20))
	rig.Expect(t, m,
		rig.Case{Name: "clean", Traffic: truck},
		rig.Case{Name: "error code", Traffic: truck.Send(9*s, s, 1, speed(sent, 0xFE))},
		rig.Case{Name: "out of range", Traffic: truck.Send(9*s, s, 1, speed(sent, 0x90)), Want: []string{"alert anomaly 1CF00400"}},
		rig.Case{Name: "another sender", Traffic: truck.Send(9*s, s, 1, speed(sent+0x2A, 0x20)), Want: []string{"notice unknown-id 1CF0042A"}},
	)
}

func TestEachBusFindsItsDBC(t *testing.T) {
	traffic := drive().Echo(0x100, 15*s, 17*s, ms, nil)
	other := rig.Traffic{{Time: -1, Bus: "can0", ID: 0x77}}.Send(ms, 10*ms, 3000, always(0x77))
	alerts := rig.Alerts(t, rig.Learn(t, options(t, definitions)), append(traffic, other...).Sorted())
	if len(alerts) != 1 || alerts[0].Bus != "vcan3" || alerts[0].Sender != "BMS" {
		t.Errorf("alerts %+v", alerts)
	}
}

func TestItAllocatesNothing(t *testing.T) {
	m := rig.Learn(t, options(t, wrongDefinitions))
	frames := fuzzed().Send(20*s, ms/2, 10_000, func(i int) (can.ID, []byte) { return can.ExtendedID(uint32(i)), nil })
	stream := feed.New(m.Catalog)
	stream.Add(m.Members[0].Model.Start(stream.Scene()))
	if allocations := testing.AllocsPerRun(2, func() {
		for i := range frames {
			stream.Observe(0, &frames[i], int64(i))
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
