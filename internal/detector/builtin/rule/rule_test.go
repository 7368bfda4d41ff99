package rule_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const s, ms = time.Second, time.Millisecond

const definitions = `
BO_ 256 Drive: 4 Motor
 SG_ Speed : 0|8@1+ (0.1,0) [0|0] "km/h" X
 SG_ Gear : 8|2@1+ (1,0) [0|0] "" X
 SG_ Brake : 10|1@1+ (1,0) [0|0] "" X
 SG_ Status : 16|8@1+ (1,0) [0|0] "" X
BO_ 512 Park: 2 Body
 SG_ ParkRequest : 0|1@1+ (1,0) [0|0] "" X
 SG_ Status : 8|8@1+ (1,0) [0|0] "" X
VAL_ 256 Gear 0 "Park" 1 "Reverse" 2 "Drive" ;
`

// drive has 100 every 10 ms for 10 s. Speed rises by 1 km/h each second. The
// gear is Drive, but Reverse from 4.0 to 4.3 s and from 7 to 8 s.
func drive() (frames rig.Traffic) {
	for i := range 1000 {
		f := can.Frame{Time: int64(i) * int64(10*ms), Bus: "can0", ID: 0x100}
		gear := byte(2)
		if i >= 400 && i < 430 || i >= 700 && i < 800 {
			gear = 1
		}
		f.SetPayload([]byte{byte(i / 10), gear, 0, 0})
		frames = append(frames, f)
	}
	return frames
}

// smallModel has a detector that nothing here disturbs. It has never seen Park.
func smallModel(t testing.TB) *model.Model {
	db, err := dbc.Parse("small.dbc", []byte(definitions), func(text string) { t.Error(text) })
	if err != nil {
		t.Fatal(err)
	}
	return rig.Learn(t, model.Options{Detectors: []string{"buserror"}, Database: database.Of(db)}, drive())
}

func oneRule(when, more string) rule.File {
	return rule.File{Name: "rules.toml", Text: fmt.Sprintf("[[rule]]\nname = \"r\"\nwhen = '''%s'''\n%s", when, more)}
}

func with(t testing.TB, m *model.Model, files ...rule.File) *model.Model {
	t.Helper()
	m, err := m.WithRules(files...)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func once(id can.ID, payload ...byte) func(int) (can.ID, []byte) {
	return func(int) (can.ID, []byte) { return id, payload }
}

func TestConditions(t *testing.T) {
	m := smallModel(t)
	traffic := drive().
		Send(1005*ms, s, 1, once(0x2E4, 0x81, 0xFF)).
		Send(5005*ms, s, 1, once(0x2E4, 0x81, 0x7F)).
		Send(6005*ms, 100*ms, 20, once(0x200, 1, 9)).
		Send(9005*ms, s, 1, once(can.ExtendedID(0x18EA00F9), 0, 0xEE, 0))
	for _, c := range []struct{ when, more, want string }{
		{`id == 0x2E4`, "", "1.0-1.0 2E4 x1, 5.0-5.0 2E4 x1"},
		{`id == "2E4" && data[0] == 0x81 && bits(0x100, "0-7") > 30`, "", "5.0-5.0 2E4 x1"},
		{`id == 0x2E4 && bits("8|8@1-") == -1`, "", "1.0-1.0 2E4 x1"},
		{`id in [0x2E4, 0x2E5] and bitand(data[1], 0x80) == 0 and len(data) == 2 and bus == "can0"`, "", "5.0-5.0 2E4 x1"},
		{`id == 0x2E4 && data[2] != 1`, "", ""},
		{`extended && pgn == 0xEA00 && source == 0xF9`, "", "9.0-9.0 18EA00F9 x1"},
		{`id not in 0x100..0x2FF`, "", "9.0-9.0 18EA00F9 x1"},
		{`Gear == "Reverse" && Speed > 1.5`, "", "4.0-4.3 100 x30, 7.0-8.0 100 x100"},
		{`Gear == "Reverse" && Speed > 1.5`, `for = "500ms"`, "7.0-8.0 100 x100"},
		{`Gear not in ["Drive", "Park"] && 5 < Speed < 7.5 && !Brake`, "", "7.0-7.5 100 x50"},
		{`Speed == 0.3`, "", "0.3-0.4 100 x10"},
		{`id == Park && ParkRequest`, `for = "1s"`, "6.0-7.9 200 x20"},
		{`id == Park && ParkRequest`, `for = "3s"`, ""},
		{`Park.Status == 9 && Drive.Status == 0 && Speed < 7`, "", "6.0-7.0 200 x10"},
		{`age(Park) > duration("1s")`, "", "8.9-10.0 200 x0"},
		{`rate(0x200) >= 10`, "", "7.0-8.1 200 x10"},
		{`rate(Drive) != 100`, "", ""},
		// What has not been seen makes nothing true, but need not be waited for.
		{`!(bits(0x333, "0-7") > 0)`, "", ""},
		{`bits(0x333, "0") != 1 || age(0x333) > 1 || rate(0x333) < 1`, "", ""},
		{`bits(0x333, "0") || Speed == 0.3`, "", "0.3-0.4 100 x10"},
		{`Speed / 0 > 1`, "", ""},
	} {
		var got []string
		for _, in := range rig.Run(t, with(t, m, oneRule(c.when, c.more)), engine.Options{}, traffic) {
			got = append(got, fmt.Sprintf("%.1f-%.1f %s x%d", float64(in.Start)/1e9, float64(in.End)/1e9, in.IDs[0], in.Frames))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%s %s gives %q, want %q", c.when, c.more, got, c.want)
		}
	}
}

// Adding zero makes a rule follow every change of a value, where otherwise it waits for a limit to be crossed.
func TestWaitingForLimitsMissesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	traffic := drive().Edit(0, 10*s, func(f *can.Frame) bool {
		f.Data[2] = byte(random.IntN(8))
		return random.IntN(4) > 0
	})
	flagged := func(when string) (frames []int64) {
		score := func(_ string, s detector.Score) {
			if s.Flagged {
				frames = append(frames, s.Frame)
			}
		}
		rig.Run(t, with(t, smallModel(t), oneRule(when, "")), engine.Options{Score: score}, traffic)
		return frames
	}
	for _, operator := range []string{"==", "!=", "<", "<=", ">", ">="} {
		when := fmt.Sprintf("Drive.Status# %s 3 && Drive.Status# != 6 || rate(Drive)# %[1]s 75 && Speed# > 5", operator)
		got, want := flagged(strings.ReplaceAll(when, "#", "")), flagged(strings.ReplaceAll(when, "#", " + 0"))
		if !slices.Equal(got, want) || len(want) == 0 {
			t.Errorf("%s flags %d frames, want %d", operator, len(got), len(want))
		}
	}
}

func TestAnIncidentNamesItsRuleAndValues(t *testing.T) {
	m := with(t, smallModel(t), oneRule(`Gear == "Reverse" && Speed > 1.5 && bits(0x100, "4-11") > 0`, `severity = "notice"`))
	found := rig.Run(t, m, engine.Options{}, drive())
	if len(found) != 2 {
		t.Fatalf("incidents %v", found)
	}
	in, e := found[1], found[1].Evidence[0]
	if in.Kind != detector.Rule || in.Rule != "r" || in.Severity != detector.Notice || in.Summary != "r: Gear was Reverse, Speed was 7 km/h and 100 bits 4-11 was 20" {
		t.Errorf("incident %+v", in)
	}
	if e.Signal != "Gear" || e.Observed != 1 || !slices.Equal(e.Witnesses, []incident.Witness{{ID: "100", Signal: "Speed"}, {ID: "100", Signal: "bits 4-11"}}) {
		t.Errorf("evidence %+v", e)
	}
}

func TestValuesAreForgottenWhenTheBusRestarts(t *testing.T) {
	later := drive()
	for i := range later {
		later[i].Time += int64(time.Minute)
	}
	traffic := append(drive().Send(9*s, s, 1, once(0x200, 1, 0)), later...)
	if found := rig.Run(t, with(t, smallModel(t), oneRule(`ParkRequest && Speed < 5`, "")), engine.Options{}, traffic); len(found) > 0 {
		t.Errorf("a value of the drive before gives %v", found)
	}
}

func TestMistakes(t *testing.T) {
	m := smallModel(t)
	raw := func(text string) rule.File { return rule.File{Name: "rules.toml", Text: text} }
	for want, file := range map[string]rule.File{
		`:3: rule "r": nothing is called "Sped"; did you mean "Speed"?`:     oneRule("Sped > 1", ""),
		`:5: rule "r": nothing is called "lenxth"; did you mean "length"?`:  oneRule("\nid == 1 &&\nlenxth > 1", ""),
		`:3: rule "r": Gear has no value "Revers"; did you mean "Reverse"?`: oneRule(`Gear == "Revers"`, ""),
		`:3: rule "r": Speed has no value table`:                            oneRule(`Speed == "fast"`, ""),
		`:3: rule "r": 2 messages have a signal Status; say which`:          oneRule(`Status == 1`, ""),
		`:3: rule "r": no message is called "Parc"; did you mean "Park"?`:   oneRule(`age(Parc) > 1`, ""),
		`:3: rule "r": a rule has no function "rat"; did you mean "rate"?`:  oneRule(`rat(0x100) > 1`, ""),
		`:3: rule "r": a rule has no function "now"`:                        oneRule(`now() > 1`, ""),
		`:3: rule "r": a rule has no function "all"`:                        oneRule(`all(1..1000000000, # > id)`, ""),
		`:3: rule "r": Speed is neither true nor false`:                     oneRule(`Speed`, ""),
		`:3: rule "r": 100 has 4 bytes, so it has no bits 32-39`:            oneRule(`bits(0x100, "32-39") > 1`, ""),
		`:3: rule "r": "9-1"`:                                                oneRule(`bits("9-1") > 1`, ""),
		`:3: rule "r": the model has no bus "can7"`:                          oneRule(`bus == "can7"`, ""),
		`:3: rule "r": the condition reads nothing`:                          oneRule(`1 < 2`, ""),
		`:3: rule "r": the condition has more than 256 terms`:                oneRule(strings.Repeat("id + ", 300)+"1 > 0", ""),
		`:3: rule "r": the condition is longer than`:                         oneRule(strings.Repeat("(", 1e5), ""),
		`; compare with ==`:                                                  oneRule(`id = 1`, ""),
		`work on bits with bitand`:                                           oneRule(`data[0] & 1 == 1`, ""),
		`:4: a rule has no "severty"; did you mean "severity"?`:              oneRule(`id == 1`, `severty = "notice"`),
		`:4: for = "5": write a duration`:                                    oneRule(`id == 1`, `for = "5"`),
		`:4: for must be text in quotes`:                                     oneRule(`id == 1`, `for = 5`),
		`:4: another rule in this file is called "r"`:                        oneRule(`id == 1`, oneRule(`id == 2`, "").Text),
		`rules.toml:1: each rule begins with the line [[rule]]`:              raw("[rule]\nname = 'r'"),
		`rules.toml:2: the rule needs a name`:                                raw("\n[[rule]]\nwhen = 'id == 1'"),
		`rules.toml:1: rule "r" has no condition`:                            raw("[[rule]]\nname = 'r'"),
		`rules.toml:2: `:                                                     raw("[[rule]]\nname = r"),
		`rules.toml:1: rule "r": no earlier rule has this name, so none is `: raw("[[rule]]\nname = 'r'\nseverity = 'off'"),
		`rules.toml:3001: a file can have 1,000 rules`:                       manyRules(rule.MaxRules+1, "id == 1"),
		`the rules together have more than 20,000 terms`:                     manyRules(200, strings.Repeat("id + ", 100)+"1 > 0"),
	} {
		if _, err := m.WithRules(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %s", err, want)
		}
	}
}

func TestAJ1939NameMeansAnySender(t *testing.T) {
	db, err := dbc.Parse("truck.dbc", []byte(`BO_ 2566844926 CCVS: 8 X
 SG_ Speed : 8|16@1+ (0.00390625,0) [0|250.996] "km/h" X
BA_ "ProtocolType" "J1939";
`), nil)
	if err != nil {
		t.Fatal(err)
	}
	m := rig.Learn(t, model.Options{Database: database.Of(db)})
	if _, err := m.WithRules(oneRule("id == CCVS", "")); err == nil || !strings.Contains(err.Error(), "write pgn == 65265") {
		t.Errorf("error %v", err)
	}
	// One ECU has the speed, and another says that it is not available.
	traffic := rig.Traffic{{Bus: "can0", ID: can.ExtendedID(0x18FEF100), Len: 8}}.
		Send(100*ms, 100*ms, 100, func(i int) (can.ID, []byte) { return can.ExtendedID(0x18FEF100), []byte{0, 0, byte(i), 0, 0, 0, 0, 0} }).
		Send(50*ms, 100*ms, 100, once(can.ExtendedID(0x18FEF117), 0, 0xFF, 0xFF, 0, 0, 0, 0, 0))
	found := rig.Alerts(t, with(t, m, oneRule("Speed >= 90 && moving", "")), traffic)
	if len(found) != 1 || int64(found[0].Start) != int64(9100*ms) || fmt.Sprint(found[0].IDs) != "[18FEF100]" {
		t.Errorf("incidents %+v", found)
	}
}

func manyRules(count int, when string) rule.File {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "[[rule]]\nname = 'rule %d'\nwhen = '%s'\n", i, when)
	}
	return rule.File{Name: "rules.toml", Text: text.String()}
}

func TestRulesTravelWithTheModel(t *testing.T) {
	off := rule.File{Name: "off.toml", Text: "[[rule]]\nname = 'rule 1'\nseverity = 'off'"}
	m := with(t, smallModel(t), oneRule("id == 1", ""), manyRules(2, "id == 2"), off, oneRule(`Gear == "Reverse"`, `for = "500ms"`))
	var file bytes.Buffer
	if err := m.Write(&file); err != nil {
		t.Fatal(err)
	}
	loaded, err := model.Parse("car.model", file.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	widened := rig.Learn(t, model.Options{From: loaded, Trust: true}, drive())
	want := `[r: alert when Gear == "Reverse" for 500ms rule 0: alert when id == 2]`
	if got := fmt.Sprint(widened.Rules()); got != want {
		t.Errorf("the rules are %s, want %s", got, want)
	}
	if found := rig.Run(t, widened, engine.Options{}, drive()); len(found) != 1 || !reflect.DeepEqual(found, rig.Run(t, m, engine.Options{}, drive())) {
		t.Errorf("the widened model finds %v", found)
	}
}

func TestRulesAllocateNothing(t *testing.T) {
	m := with(t, smallModel(t), rule.Starter(), manyRules(3, `Gear == "Reverse" && rate(Drive) > 1`), oneRule(`bits("0-7") > 50 && age(0x100) < 1`, ""))
	stream, frames, findings := feed.New(m.Catalog), drive().Send(s, 10*ms, 500, once(0x7E0, 2, 0x11, 1)), 0
	scene := stream.Scene()
	scene.Report = func(*detector.Finding) { findings++ }
	stream.Add(m.Member("rules").Model.Start(scene))
	allocations := testing.AllocsPerRun(3, func() {
		for i := range frames {
			stream.Observe(0, &frames[i], int64(i))
		}
	})
	if allocations > 0 || findings == 0 {
		t.Errorf("%v allocations, %d findings", allocations, findings)
	}
}

var carDrive = sync.OnceValue(func() []can.Frame { return sim.Drive(1, 240*s) })

// momentAt returns the first offset at which the car has kept within a range of km/h for a while.
func momentAt(t *testing.T, low, high float64) time.Duration {
	message, speed := sim.Find("VehicleSpeed")
	frames := carDrive()
	since := frames[0].Time + int64(s)
	for _, f := range frames {
		if f.ID != message.ID {
			continue
		}
		if v := speed.Physical(speed.Raw(f.Payload())); v < low || v > high {
			since = max(since, f.Time)
		} else if f.Time-since > int64(s+s/2) {
			return time.Duration(f.Time - frames[0].Time)
		}
	}
	t.Fatalf("the car never keeps between %v and %v km/h", low, high)
	return 0
}

func TestStarterPack(t *testing.T) {
	m := rig.Learn(t, model.Options{Detectors: []string{"buserror"}, Rules: []rule.File{rule.Starter()}}, carDrive())
	j1939 := func(id uint32, payload ...byte) func(int) (can.ID, []byte) {
		return once(can.ExtendedID(id), payload...)
	}
	offences := map[string]func(int) (can.ID, []byte){
		"ECU reset while moving":                  once(0x7E0, 2, 0x11, 1, 0, 0, 0, 0, 0),
		"programming session while moving":        once(0x7DF, 2, 0x10, 0x82, 0, 0, 0, 0, 0),
		"flashing while moving":                   once(0x7E1, 4, 0x36, 1, 0xAB, 0xCD, 0, 0, 0),
		"ECU silenced while moving":               j1939(0x18DA10F1, 3, 0x28, 3, 1, 0, 0, 0, 0),
		"security access while moving":            once(0x7E2, 2, 0x27, 1, 0, 0, 0, 0, 0),
		"actuator test while moving":              once(0x7E3, 5, 0x2F, 1, 2, 3, 1, 0, 0),
		"J1939 memory access while moving":        j1939(0x18D900F9, 1, 0x15, 0, 0, 0, 0, 0xFF, 0xFF),
		"J1939 broadcasts stopped while moving":   j1939(0x18DFFFF9, 0x3F, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF),
		"J1939 address commanded while moving":    j1939(0x1CECFFF9, 0x20, 9, 0, 2, 0xFF, 0xD8, 0xFE, 0),
		"J1939 ECU lost its address while moving": j1939(0x18EEFFFE, 1, 2, 3, 4, 5, 6, 7, 8),
	}
	moving, standing := momentAt(t, 30, 300), momentAt(t, 0, 0.5)
	traffic := rig.Traffic(carDrive()).
		Send(moving, s, 1, once(0x7E4, 2, 0x10, 3, 0, 0, 0, 0, 0)).
		Send(moving, s, 1, once(0x7E5, 3, 0x22, 0xF1, 0x90, 0, 0, 0, 0)).
		Send(moving, s, 1, j1939(0x18DFFFF8, 0x7F, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF))
	for _, offence := range offences {
		traffic = traffic.Send(moving, s, 1, offence).Send(standing, s, 1, offence)
	}
	for _, in := range rig.Run(t, m, engine.Options{Service: true}, traffic) {
		lesser := strings.Contains(in.Rule, "security") || strings.Contains(in.Rule, "actuator") || strings.Contains(in.Rule, "lost")
		if offences[in.Rule] == nil || int64(in.Start) != traffic.At(moving) || in.Frames != 1 || lesser != (in.Severity == detector.Notice) {
			t.Errorf("unexpected %s: %s", in.Severity, in.Summary)
		}
		delete(offences, in.Rule)
	}
	for name := range offences {
		t.Errorf("%q did not match", name)
	}
}

func TestStarterPackKnowsOtherDialects(t *testing.T) {
	m := rig.Learn(t, model.Options{Detectors: []string{"buserror"}, Rules: []rule.File{rule.Starter()}}, carDrive())
	moving := momentAt(t, 30, 300)
	for name, c := range map[string]struct {
		frame func(int) (can.ID, []byte)
		want  []string
	}{
		"KWP2000 after an address byte": {once(0x6F1, 0x12, 2, 0x10, 0x85, 0, 0, 0, 0), []string{"programming session while moving"}},
		"GMLAN":                         {once(0x241, 1, 0x28, 0, 0, 0, 0, 0, 0), []string{"ECU silenced while moving"}},
		"UDS switches everything on":    {once(0x7E0, 3, 0x28, 0, 1, 0, 0, 0, 0), nil},
		"DM13 for the primary network": {
			once(can.ExtendedID(0x18DFFFF9), 0xFC, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF), []string{"J1939 broadcasts stopped while moving"},
		},
	} {
		var got []string
		for _, in := range rig.Run(t, m, engine.Options{}, rig.Traffic(carDrive()).Send(moving, s, 1, c.frame)) {
			got = append(got, in.Rule)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func FuzzRules(f *testing.F) {
	m, frames := smallModel(f), drive()[:150]
	f.Add(rule.Starter().Text)
	f.Add(oneRule(`Gear in ["Drive"] && -abs(Speed) < data[length - 1] || rate(Park) > bits(0x100, "7|16@0")`, `for = "1ms"`).Text)
	f.Fuzz(func(t *testing.T, text string) {
		with, err := m.WithRules(rule.File{Name: "fuzz.toml", Text: text})
		if err == nil {
			rig.Run(t, with, engine.Options{}, frames)
		} else if !strings.HasPrefix(err.Error(), "fuzz.toml:") {
			t.Errorf("the error names no place: %v", err)
		}
	})
}
