package attack_test

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/lab/wire"
)

const (
	at     = 14 * time.Second
	length = 2 * time.Second
)

var (
	clean           = tape.Of("drive", sim.Frames(1, 30*time.Second))
	brakeData, kmh  = sim.Find("VehicleSpeed")
	_, brakeCounter = sim.Find("BrakeDataCounter")
)

func forge(t *testing.T, attacks ...attack.Attack) *tape.Tape {
	t.Helper()
	attacked, err := attack.Survey(clean, attack.Options{Layout: sim.Signals}).Forge(1, attacks...)
	if err != nil {
		t.Fatal(err)
	}
	return attacked
}

// during returns the frames of an ID in the usual attack's time.
func during(log *tape.Tape, id can.ID) (frames []can.Frame) {
	for _, f := range log.Cut(log.Start()+int64(at), log.Start()+int64(at+length)).All() {
		if f.ID == id {
			frames = append(frames, *f)
		}
	}
	return frames
}

func speeds(log *tape.Tape) (values []float64) {
	for _, f := range during(log, brakeData.ID) {
		values = append(values, kmh.Physical(kmh.Raw(f.Payload())))
	}
	return values
}

func sealed(f *can.Frame) bool {
	data := slices.Clone(f.Payload())
	brakeData.Seal(data)
	return bytes.Equal(data, f.Payload())
}

// The layout is left to discovery here, as it is for a user without a DBC.
func TestEveryKindIsLabelledAndLeavesTheRestAlone(t *testing.T) {
	host := attack.Survey(clean, attack.Options{})
	for _, kind := range attack.Kinds() {
		if group := attack.GroupOf(kind.Name); group != attack.Timing && group != attack.Content {
			continue // takeover_test.go has them
		}
		for _, fade := range []time.Duration{0, length / 4} {
			a := attack.Attack{Kind: kind.Name, ID: &brakeData.ID, At: at, For: length, Fade: fade}
			attacked, err := host.Forge(1, a)
			if err != nil {
				t.Fatal(err)
			}
			if again, _ := host.Forge(1, a); !slices.Equal(again.Frames(), attacked.Frames()) {
				t.Errorf("%s: one seed gives two logs", kind.Name)
			}
			checkTruth(t, kind, attacked)
			for _, part := range [][2]int64{{0, sim.Start + int64(at)}, {sim.Start + int64(at+length+time.Second), math.MaxInt64}} {
				if !slices.Equal(attacked.Cut(part[0], part[1]).Frames(), clean.Cut(part[0], part[1]).Frames()) {
					t.Errorf("%s changes frames outside its time", kind.Name)
				}
			}
		}
	}
}

func checkTruth(t *testing.T, kind attack.Kind, attacked *tape.Tape) {
	t.Helper()
	truth, forged := attacked.Attacks[0], 0
	for i, f := range attacked.All() {
		if i > 0 && f.Time < attacked.Time(i-1) {
			t.Fatalf("%s: time goes back at frame %d", kind.Name, i)
		}
		if !attacked.Forged(i) {
			continue
		}
		if forged++; !truth.Spans(f.Time) || f.ID != *truth.ID {
			t.Fatalf("%s: frame %d is not within %+v", kind.Name, i, truth)
		}
		if kind.Name != "fuzz" && kind.Name != "diagnostic" && !sealed(f) {
			t.Fatalf("%s: frame %d has a wrong checksum", kind.Name, i)
		}
		if kind.Family == attack.Changes && brakeCounter.Uint(f.Payload()) != brakeCounter.Uint(clean.Payload(i)) {
			t.Fatalf("%s: frame %d has a wrong counter", kind.Name, i)
		}
	}
	if kind.Family == attack.Removes {
		forged = clean.Len() - attacked.Len()
	}
	if forged == 0 || forged != truth.Frames {
		t.Errorf("%s: %d frames are forged, and the truth says %d", kind.Name, forged, truth.Frames)
	}
}

func TestValuesFollowTheirDefinitions(t *testing.T) {
	truth := speeds(clean)
	last := float64(len(truth) - 1)
	for _, c := range []struct {
		attack.Attack
		want  func(i, truth float64) float64
		slack float64
	}{
		{attack.Attack{Kind: "plateau", Value: new(180.0)}, func(_, _ float64) float64 { return 180 }, 0},
		{attack.Attack{Kind: "const", Value: new(0.0)}, func(_, _ float64) float64 { return 0 }, 0},
		{attack.Attack{Kind: "freeze"}, func(_, _ float64) float64 { return truth[0] }, 0.3},
		{attack.Attack{Kind: "continuous", Value: new(0.0)}, func(i, _ float64) float64 { return truth[0] * (1 - i/last) }, 1},
		{attack.Attack{Kind: "delta", Value: new(-5.0)}, func(_, v float64) float64 { return v - 5 }, 0},
		{attack.Attack{Kind: "delta", Value: new(-500.0)}, func(_, _ float64) float64 { return 0 }, 0},
		{attack.Attack{Kind: "add_incr"}, func(i, v float64) float64 { return v + (i+1)*0.01 }, 0},
		{attack.Attack{Kind: "add_decr", Step: 0.1}, func(i, v float64) float64 { return v - (i+1)*0.1 }, 0},
		{attack.Attack{Kind: "change_incr", Step: 2}, func(i, _ float64) float64 { return 2 * i }, 0},
		{attack.Attack{Kind: "change_decr"}, func(i, _ float64) float64 { return 655.35 - i*0.01 }, 0},
		{attack.Attack{Kind: "wheelspin", Value: new(60.0)}, func(i, v float64) float64 { return v + 60*i/last }, 0.7},
		{attack.Attack{Kind: "delta", Value: new(10.0), Fade: length / 2}, func(i, v float64) float64 { return v + 20*min(i, last-i)/last }, 0.25},
	} {
		c.Signal, c.At, c.For = "vehiclespeed", at, length
		for i, got := range speeds(forge(t, c.Attack)) {
			if want := c.want(float64(i), truth[i]); math.Abs(got-want) > c.slack+1e-6 {
				t.Errorf("%s: frame %d reads %v, want %v", c.Kind, i, got, want)
				break
			}
		}
	}
}

func TestNoiseHasItsSigma(t *testing.T) {
	errs := speeds(forge(t, attack.Attack{Kind: "noise", Signal: "VehicleSpeed", At: at, For: length, Sigma: 3}))
	for i, v := range speeds(clean) {
		errs[i] -= v
	}
	if mean, sigma := stat.MeanStdDev(errs, nil); math.Abs(mean) > 1 || math.Abs(sigma-3) > 0.6 {
		t.Errorf("noise of %v ± %v, want 0 ± 3", mean, sigma)
	}
}

func TestPlaybackAndReplayRepeatTheRecording(t *testing.T) {
	const from = 4 * time.Second
	var recorded []float64
	for _, f := range clean.Cut(clean.Start()+int64(from), math.MaxInt64).All() {
		if f.ID == brakeData.ID {
			recorded = append(recorded, kmh.Physical(kmh.Raw(f.Payload())))
		}
	}
	for _, a := range []attack.Attack{{Kind: "playback", Signal: "VehicleSpeed"}, {Kind: "replay", ID: &brakeData.ID}} {
		a.At, a.For, a.PlayFrom = at, length, new(from)
		for i, got := range speeds(forge(t, a)) {
			if math.Abs(got-recorded[i]) > 0.3 {
				t.Fatalf("%s: frame %d reads %v, want %v", a.Kind, i, got, recorded[i])
			}
		}
	}
}

func TestInsertedFramesHaveTheirRateAndContinueTheCounter(t *testing.T) {
	honest := len(during(clean, brakeData.ID))
	for _, rate := range []float64{1, 5, 10} {
		attacked := forge(t, attack.Attack{Kind: "insert", ID: &brakeData.ID, At: at, For: length, Rate: rate})
		if got, want := attacked.Attacks[0].Frames, rate*float64(honest); math.Abs(float64(got)-want) > 0.02*want {
			t.Errorf("%d frames at %v times the rate, want %v", got, rate, want)
		}
	}
	frames := during(forge(t, attack.Attack{Kind: "flam", ID: &brakeData.ID, At: at, For: length, Data: "XXXXFF"}), brakeData.ID)
	for i := 0; i+1 < len(frames); i += 2 {
		honest, forged := frames[i].Payload(), frames[i+1].Payload()
		if gap := frames[i+1].Time - frames[i].Time; gap > 1e6 || forged[2] != 0xFF || kmh.Raw(forged) != kmh.Raw(honest) ||
			brakeCounter.Uint(forged) != brakeCounter.Counter.Next(brakeCounter.Uint(honest)) {
			t.Fatalf("%X follows %X after %d ns", forged, honest, gap)
		}
	}
}

func TestCarelessAttackBreaksTheChecksum(t *testing.T) {
	frames := during(forge(t, attack.Attack{Kind: "delta", Signal: "VehicleSpeed", Value: new(0.01), At: at, For: length, Careless: true}), brakeData.ID)
	if right := slices.DeleteFunc(frames, func(f can.Frame) bool { return !sealed(&f) }); len(right) > 5 {
		t.Errorf("%d checksums are right", len(right))
	}
}

func TestTaylorsThreeRules(t *testing.T) {
	const us = 1000
	log := &tape.Tape{}
	for i, f := range []struct {
		time int64
		id   can.ID
	}{{0, 0x500}, {1001, 0x500}, {1250, 0x300}, {1260, 0x200}, {1270, 0x300}, {3000, 0x500}, {3000, 0x400}, {9000, 0x500}} {
		_ = log.Append(&can.Frame{Time: f.time * us, ID: f.id, Len: 8, Data: [64]byte{byte(i)}}, false)
	}
	attacked, err := attack.Survey(log, attack.Options{}).Forge(1, attack.Attack{Kind: "flood", At: 1100 * us, For: us})
	if err != nil {
		t.Fatal(err)
	}
	var got [][3]int64
	for _, f := range attacked.All() {
		got = append(got, [3]int64{f.Time / us, int64(f.ID), int64(f.Data[0])})
	}
	// The added frame waits for 500 to end. It delays the next three; the lower ID
	// goes first, and the second 300 replaces the first. Later frames keep their stamps.
	want := [][3]int64{{0, 0x500, 0}, {1001, 0x500, 1}, {1223, 0, 0}, {1445, 0x200, 3}, {1667, 0x300, 4}, {3000, 0x500, 5}, {3000, 0x400, 6}, {9000, 0x500, 7}}
	if !slices.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestSaturatingFloodStarvesTheBus(t *testing.T) {
	attacked := forge(t, attack.Attack{Kind: "flood", At: at, For: length, Every: 100 * time.Microsecond})
	fit := int(int64(length) / wire.Duration(&can.Frame{Len: 8}, sim.Bitrate))
	if sent, starved := attacked.Attacks[0].Frames, during(attacked, brakeData.ID); len(starved) > 0 || max(sent-fit, fit-sent) > 2 {
		t.Errorf("%d frames of flood where %d fit, and %d of the victim", sent, fit, len(starved))
	}
}

func TestAddedFramesKeepTheLoggersResolutionAndTheirBus(t *testing.T) {
	coarse := &tape.Tape{}
	for _, f := range clean.All() {
		f.Time -= f.Time % 1e6
		_ = coarse.Append(f, false)
		f.Bus = "can1"
		_ = coarse.Append(f, false)
	}
	host := attack.Survey(coarse, attack.Options{})
	if _, err := host.Forge(1, attack.Attack{Kind: "flam", ID: &brakeData.ID}); err == nil || !strings.Contains(err.Error(), "0D4 on can0 and 0D4 on can1") {
		t.Errorf("an ID on two buses: %v", err)
	}
	attacked, err := host.Forge(1, attack.Attack{Kind: "fuzz", Bus: "can1", At: at}, attack.Attack{Kind: "flood", Bus: "can0", At: at + time.Second})
	if err != nil {
		t.Fatal(err)
	}
	for i, f := range attacked.All() {
		if f.Time%1e6 != 0 || i > 0 && f.Time < attacked.Time(i-1) || attacked.Forged(i) && f.Bus == "can0" && f.ID != 0 {
			t.Fatalf("frame %d is %+v", i, f)
		}
	}
}

func TestBadAttacksAreRefused(t *testing.T) {
	id := &brakeData.ID
	host := attack.Survey(clean, attack.Options{Layout: sim.Signals})
	for want, a := range map[string]attack.Attack{
		"no frame of ID 123":       {Kind: "suppress", ID: new(can.ID(0x123))},
		"the log ends at +00:29":   {Kind: "flam", ID: id, At: time.Minute},
		"from +00:29.0, but":       {Kind: "flam", ID: id, At: 29 * time.Second, For: math.MaxInt64},
		"would change nothing":     {Kind: "delta", ID: id, Value: new(0.0)},
		"nothing from +00:00.0":    {Kind: "freeze", Signal: "Belts"},
		"holds 0 to 655, not 700":  {Kind: "plateau", Signal: "VehicleSpeed", Value: new(700.0)},
		"has a signal \"Warp\"":    {Kind: "plateau", Signal: "Warp"},
		"no bus \"can9\"":          {Kind: "flood", Bus: "can9"},
		"the data has 9 bytes":     {Kind: "const", ID: id, Data: "FF0000000000000000"},
		"below 1e38":               {Kind: "add_incr", ID: id, Step: 1e308},
		"needs a target":           {Kind: "plateau"},
		"takes no sigma":           {Kind: "plateau", ID: id, Sigma: 1},
		"too short to fade":        {Kind: "delta", ID: id, For: time.Second, Fade: time.Second},
		"more than 2,000,000":      {Kind: "flood", Every: time.Nanosecond},
		"there is no attack":       {Kind: "teleport"},
		"nothing to play back":     {Kind: "replay", ID: id, PlayFrom: new(time.Hour)},
		"no frame of 470 holds bi": {Kind: "random", ID: new(can.ID(0x470)), Bits: new(sim.Signals(0x0D0)[3])},
	} {
		if a.Bits != nil {
			a.Bits.Name = ""
		}
		if _, err := host.Forge(1, a); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", &a, err, want)
		} else if errors.Is(err, attack.ErrNoEffect) != strings.Contains(want, "nothing") && a.PlayFrom == nil {
			t.Errorf("%v: %v is the wrong sort of error", &a, err)
		}
	}
}

func TestSuiteHasEveryFamilyApartAndOfASizeThatMatters(t *testing.T) {
	suite := attack.SuiteOptions{Groups: []attack.Group{attack.Timing, attack.Content}}
	long := tape.Of("long", sim.Frames(2, 70*time.Second))
	copies, impossible := suite.Plan([]*attack.Host{attack.Survey(clean, attack.Options{}), attack.Survey(long, attack.Options{})}, 2, 1)
	counts := map[string]int{}
	for _, c := range copies {
		attacked, err := c.Forge()
		if err != nil {
			t.Fatal(err)
		}
		for i, a := range attacked.Attacks {
			if counts[a.Kind]++; a.Signal != "" && a.Size < 0.1 || i > 0 && a.Start-attacked.Attacks[i-1].End < 7e9 {
				t.Errorf("%+v is too small, or too close to the one before", a)
			}
		}
	}
	if len(impossible) > 0 || len(counts) != 21 || counts["delta, faded"] != 2 || counts["single"] != 2 {
		t.Errorf("the suite has %v, and lacks %v", counts, impossible)
	}
	short := attack.Survey(clean.Cut(0, sim.Start+3e9), attack.Options{})
	if copies, impossible := suite.Plan([]*attack.Host{short}, 1, 1); len(copies) > 0 || len(impossible) != 21 {
		t.Errorf("three seconds hold %d copies, and lack only %v", len(copies), impossible)
	}
}

func TestJoinedLogsAreAttackedWhereTimeIsPlain(t *testing.T) {
	joined := &tape.Tape{}
	for _, shift := range []time.Duration{0, 1000 * time.Hour, 0} {
		for _, f := range clean.Cut(0, sim.Start+10e9).All() {
			f.Time += int64(shift)
			_ = joined.Append(f, false)
		}
	}
	host, third := attack.Survey(joined, attack.Options{}), joined.Len()/3
	for seed := range uint64(5) {
		attacked, err := host.Forge(seed, attack.Attack{Kind: "flam", ID: &brakeData.ID, For: time.Second, At: attack.Anywhere})
		if err != nil || !slices.Equal(attacked.Frames()[attacked.Len()-third:], joined.Frames()[2*third:]) {
			t.Errorf("seed %d: %v, or the part after the jump back has changed", seed, err)
		}
	}
}

func TestLongDataMakesAFrameOfALengthThatFDHas(t *testing.T) {
	f := during(forge(t, attack.Attack{Kind: "flood", Data: "010203040506070809", At: at, For: time.Millisecond}), 0)[0]
	if f.Flags != can.FD || !bytes.Equal(f.Payload(), []byte{1, 2, 3, 4, 5, 6, 7, 8, 9, 11: 0}) {
		t.Errorf("got %+v", f)
	}
}
