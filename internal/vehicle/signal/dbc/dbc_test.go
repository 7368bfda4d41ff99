package dbc_test

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

func tractor(t testing.TB) string {
	data, err := os.ReadFile("testdata/tractor.dbc")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func parse(t *testing.T, text string) (db *dbc.Database, warnings []string) {
	t.Helper()
	db, err := dbc.Parse("x.dbc", []byte(text), func(w string) { warnings = append(warnings, w) })
	if err != nil {
		t.Fatal(err)
	}
	return db, warnings
}

func TestParse(t *testing.T) {
	page, part := signal.Field{Bits: 4}, signal.Field{Start: 4, Bits: 4}
	partPages := signal.Condition{Field: page, Ranges: [][2]uint64{{1, 1}, {3, 5}}}
	want := []*dbc.Message{
		{ID: 256, Name: "Drive", Length: 8, CycleTime: 20 * time.Millisecond, Signals: []signal.Signal{
			{Name: "Speed", Field: signal.Field{Start: 7, Bits: 16, BigEndian: true}, Factor: 0.01, Unit: "km/h"},
			{Name: "Oil", Field: signal.Field{Start: 16, Bits: 8, Signed: true}, Factor: 0.5, Offset: -10, Unit: "°C"},
			{Name: "Gear", Field: signal.Field{Start: 24, Bits: 3}, Factor: 1, Labels: map[int64]string{0: "neutral", 7: "reverse"}},
			{Name: "Lamp", Field: signal.Field{Start: 27, Bits: 1}, Factor: 1, Labels: map[int64]string{0: "off", 1: "on"}},
			{Name: "Flow", Field: signal.Field{Start: 32, Bits: 32, Signed: true}, Factor: 1, Float: true, Unit: "l/h"},
		}},
		{ID: 257, Name: "Pages", Length: 12, CycleTime: 100 * time.Millisecond, Signals: []signal.Signal{
			{Name: "Page", Field: page, Factor: 1},
			{Name: "Part", Field: part, Factor: 1, When: []signal.Condition{partPages}},
			{Name: "Hours", Field: signal.Field{Start: 8, Bits: 16}, Factor: 1, Unit: "h", When: []signal.Condition{{Field: page, Ranges: [][2]uint64{{0, 0}}}}},
			{Name: "Pressure", Field: signal.Field{Start: 88, Bits: 8}, Factor: 4, Unit: "kPa", When: []signal.Condition{partPages, {Field: part, Ranges: [][2]uint64{{2, 2}}}}},
		}},
		{ID: can.ExtendedID(0x0CF004FE), Name: "Engine1", Length: 8, CycleTime: 100 * time.Millisecond, J1939: true, Signals: []signal.Signal{
			{Name: "EngineSpeedAsMeasuredAtTheFlywheel", Field: signal.Field{Start: 24, Bits: 16}, Factor: 0.125, Unit: "rpm"},
		}},
	}
	text := tractor(t)
	windows, _ := charmap.Windows1252.NewEncoder().String(text)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	db, _ := parse(t, text)
	var written bytes.Buffer
	if err := dbc.Write(&written, db.Messages, `a "note" in C:\`); err != nil {
		t.Fatal(err)
	}
	for name, variant := range map[string]string{
		"plain": text, "Windows-1252": windows, "UTF-16": utf16, "byte-order mark": "\uFEFF" + text,
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"no semicolons":  strings.ReplaceAll(text, ";", ""),
		"other spacing":  strings.NewReplacer(" : ", ":", "|", " | ", "@1-", "@1 -", "3-5", "3 - 5").Replace(text),
		"one stray byte": text + "CM_ \"\xE9\";",
		"written again":  written.String(),
	} {
		db, warnings := parse(t, variant)
		if len(warnings) > 0 || len(db.Messages) != len(want) {
			t.Fatalf("%s: %d messages, and the warnings %q", name, len(db.Messages), warnings)
		}
		for i, m := range db.Messages {
			m.Senders, m.Ranges = nil, nil // they have a test of their own
			if !reflect.DeepEqual(m, want[i]) {
				t.Errorf("%s:\n got %#v\nwant %#v", name, m, want[i])
			}
		}
	}
}

func TestSendersAndRanges(t *testing.T) {
	db, _ := parse(t, tractor(t)+"BO_TX_BU_ 256 : Engine,Cab;\nBO_ 5 Nobodys: 1 Vector__XXX")
	m := db.Lookup(256)
	want := map[string]dbc.Range{"Speed": {Max: 655.35}, "Oil": {Min: -74, Max: 53.5}, "Gear": {Max: 7}, "Lamp": {Max: 1}}
	if strings.Join(m.Senders, " ") != "Engine Cab" || !reflect.DeepEqual(m.Ranges, want) || db.Lookup(5).Senders != nil {
		t.Errorf("senders %q and %q, ranges %v", m.Senders, db.Lookup(5).Senders, m.Ranges)
	}
}

func TestSemicolonAfterAnEscapedQuote(t *testing.T) {
	db, warnings := parse(t, tractor(t)+`VAL_ 256 Gear 1 "says \"low\"; check" 2 "C:\";`+"\n"+`CM_ "in C:\"; VAL_ 256 Lamp 1 "lit";`)
	signals := db.Lookup(256).Signals
	if want := (map[int64]string{1: `says "low"; check`, 2: `C:\`}); len(warnings) > 0 || !reflect.DeepEqual(signals[2].Labels, want) || signals[3].Labels[1] != "lit" {
		t.Errorf("labels %v and %v, warnings %q", signals[2].Labels, signals[3].Labels, warnings)
	}
}

func TestNamesAreUniqueInTheFile(t *testing.T) {
	signals := []signal.Signal{{Field: signal.Field{Start: 8, Bits: 8}, Kind: signal.KindState}, {Name: "Counter"}}
	messages := []*dbc.Message{{ID: 0xD4, Signals: signals}, {ID: 0xD5, Signals: append(signals, signal.Signal{Name: "Speed"})}}
	dbc.NameAll(messages)
	var got []string
	for _, m := range messages {
		for _, s := range m.Signals {
			got = append(got, s.Name)
		}
	}
	if want := "state_0D4_8 Counter_0D4 state_0D5_8 Counter_0D5 Speed"; strings.Join(got, " ") != want {
		t.Errorf("%q, want %s", got, want)
	}
}

func TestFaultsCostOnlyTheirOwnLine(t *testing.T) {
	const good = ` SG_ Good : 0|8@1+ (1,0) [0|0] "" X` + "\n"
	for fault, want := range map[string]string{
		` SG_ A : 8|x@1+ (1,0) [0|0] "" X`:     `SG_ is left out: "x" stands where a number of bits should be`,
		` SG_ A : 8|8@1+ (0,5,0) [0|0] "" X`:   `SG_ is left out: "," stands where ")" should be`,
		` SG_ A : 8|8@1+ (NaN,0) [0|0] "" X`:   `"NaN" stands where a factor should be`,
		` SG_ A : 8|8@1+`:                      `it ends where "(" should be`,
		` SG_ A : 8|65@1+ (1,0) [0|0] "" X`:    `A is not 1 to 64 bits`,
		` SG_ A : 60|8@1+ (1,0) [0|0] "" X`:    `A needs 9 bytes, but M has 8`,
		` SG_ A m1 : 8|8@1+ (1,0) [0|0] "" X`:  `no signal of its message is marked M`,
		` SG_ A : 8|8@1+ (1,0) [0|0] "km/h X`:  `a quote is not closed`,
		`CM_ "never closed;`:                   `a quote is not closed`,
		`VAL_ 2 A 0 "x";`:                      `no message has the ID 002`,
		`SIG_VALTYPE_ 1 First : 1;`:            `First has 8 bits`,
		`SG_MUL_VAL_ 1 First First 1-1;`:       `depend on each other`,
		`SG_MUL_VAL_ 1 First First 5-1;`:       `"5-1" is not a range`,
		"VAL_ 1 First 0 \"\xB9\xD8\";":         `East Asian code page`,
		`BO_ 1 Again: 8 X`:                     `Again has the same ID as M in line 1`,
		` SG_ First : 8|8@1+ (1,0) [0|0] "" X`: `this one is called First_2`,
	} {
		db, warnings := parse(t, "BO_ 1 M: 8 X\n"+strings.Replace(good, "Good", "First", 1)+fault+"\n"+good)
		line := "x.dbc:3: "
		if want == "depend on each other" {
			line = "x.dbc:2: "
		}
		if len(warnings) != 1 || !strings.HasPrefix(warnings[0], line) || !strings.Contains(warnings[0], want) {
			t.Errorf("%s: warnings are %q, want %q", fault, warnings, want)
		}
		if signals := db.Lookup(1).Signals; signals[len(signals)-1].Name != "Good" {
			t.Errorf("%s: the next line is lost", fault)
		}
	}
}

func TestSignalsOfABrokenMessageGoNowhere(t *testing.T) {
	db, warnings := parse(t, "BO_ 0 M: 8 X\nBO_ x N: 8 X\n SG_ A : 0|8@1+ (1,0) [0|0] \"\" X\n")
	if len(db.Lookup(0).Signals) != 0 || len(warnings) != 1 {
		t.Errorf("M has %v, and the warnings are %q", db.Lookup(0).Signals, warnings)
	}
}

func TestLookupByParameterGroup(t *testing.T) {
	db, _ := parse(t, `BO_ 2364540158 AnyEngine: 8 X
BO_ 2364539905 SecondEngine: 8 X
BO_ 2348810494 Torque: 8 X
BO_ 2566848551 MakersOwn: 8 X
BA_ "ProtocolType" "J1939";`)
	for number, want := range map[uint32]string{
		0x0CF00400: "AnyEngine", 0x18F00401: "SecondEngine", 0x0C000F0B: "Torque",
		0x0CFF0027: "MakersOwn", 0x18FF0028: "", 0x0CF00500: "", 0x0DF00400: "",
	} {
		name := ""
		if m := db.Lookup(can.ExtendedID(number)); m != nil {
			name = m.Name
		}
		if name != want {
			t.Errorf("%08X is %q, want %q", number, name, want)
		}
	}
	if plain, _ := parse(t, "BO_ 2364540158 NotJ1939: 8 X"); plain.Lookup(can.ExtendedID(0x0CF00400)) != nil {
		t.Error("an ID matches by parameter group in a file that is not J1939")
	}
}

func TestLoadRefusesAHugeFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "huge.dbc")
	if err := os.WriteFile(path, nil, 0o600); err != nil || os.Truncate(path, dbc.MaxSize+1) != nil {
		t.Fatal("cannot make the file")
	}
	if _, err := dbc.Load(path, nil); err == nil || !strings.Contains(err.Error(), "larger than the 64 MB") {
		t.Errorf("the error is %v", err)
	}
}

func TestRealFilesSurviveWriting(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "formats", "dbc"), "*.dbc"))
	if len(paths) == 0 {
		t.Fatal("no DBC files")
	}
	for _, path := range paths {
		db, err := dbc.Load(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		checkWriting(t, db)
	}
}

// checkWriting checks that what is written reads back, with the same layouts.
func checkWriting(t *testing.T, db *dbc.Database) {
	var written bytes.Buffer
	if err := dbc.Write(&written, db.Messages, ""); err != nil {
		t.Fatal(err)
	}
	again, _ := parse(t, written.String())
	for _, m := range db.Messages {
		for i, s := range m.Signals {
			if got := again.Lookup(m.ID).Signals[i]; got.Field != s.Field || got.Factor != s.Factor || !reflect.DeepEqual(got.When, s.When) {
				t.Fatalf("%s comes back as %#v, want %#v", m.Name, got, s)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(tractor(f)))
	f.Add([]byte("BO_ 1 M: 8 X\n SG_ A m1M : 0|8@1+ (1,0)\nSG_MUL_VAL_ 1 A A 1\nCM_ \"\\\""))
	f.Fuzz(func(t *testing.T, data []byte) {
		db, err := dbc.Parse("x.dbc", data, nil)
		if err != nil {
			return
		}
		for _, m := range db.Messages {
			for _, s := range m.Signals {
				if !s.Valid() || db.Lookup(m.ID) != m {
					t.Fatalf("%+v of %s is not valid", s, m.Name)
				}
			}
		}
		checkWriting(t, db)
	})
}
