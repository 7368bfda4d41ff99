package ignore_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

var (
	vehicle = &catalog.Catalog{
		Messages: []catalog.Message{{ID: 0x0D4, Name: "BrakeData"}, {ID: 0x0D0}},
		Signals: []catalog.Signal{
			{Signal: signal.Signal{Field: signal.Field{Bits: 16}, Name: "Speed"}},
			{Signal: signal.Signal{Field: signal.Field{Start: 56, Bits: 8}}},
		},
		Senders: []catalog.Sender{{Name: "Brakes", Messages: []int{0}}, {Name: "ecu-0D0", Messages: []int{1}}},
	}
	noon = time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)
	// finding is one of the detector "structure".
	finding = &detector.Finding{Check: &detector.Check{Name: "checksum", Kind: detector.Masquerade}, ID: 0x0D4, Signal: 1, End: noon.UnixNano()}
)

func TestEffects(t *testing.T) {
	for want, texts := range map[ignore.Effect][]string{
		ignore.Hidden: {
			"0d4", "0xD4", "BrakeData", "structure", "structure:0D4", "0D4:56-63", "0D4 : bits 56-63",
			"kind=masquerade", "sender=brakes", "check=counter check=checksum", "detector=structure, id=BrakeData",
			`signal="bits 56-63" id=0D4`, "id=0D4 signal=bits 56-63 reason=a worn sensor until=2030-06-15", `id=0D4 reason="as=notice # no"`,
		},
		ignore.Lowered: {"id=0D4 as=notice"},
		ignore.Shown: {
			"0D0", "timing", "timing:0D4", "Speed", "kind=flood", "sender=ecu-0D0", "id=0D4 check=counter", "detector=spec",
			"rule=checksum", "id=0D4 until=2030-06-14",
		},
	} {
		for _, text := range texts {
			list, err := ignore.Load([]string{text}, vehicle)
			if got := list.Effect("structure", finding, vehicle); err != nil || got != want {
				t.Errorf("%q has the effect %d, want %d; error %v", text, got, want, err)
			}
		}
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"": "is no ID", ":": "is no ID", "wipers": "is no ID", "0D4:bits 3-5": "is no ID", "bits 56-63": "is no ID",
		"as=notice reason=why": "would apply to everything", "sendr=Brakes": `did you mean "sender"`, "sender=Brake": `did you mean "Brakes"`,
		"signal=Sped": `did you mean "Speed"`, "kind=odd": "no kind", "id=0D4 until=soon": "write the last day", "id=": "has no value",
		`id=0D4 reason="open`: "not closed", "0D4 as=notice": "cannot read", "id=0D4 as=alert": "write as=notice",
	} {
		if _, err := ignore.Parse(text, vehicle); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %s", text, err, want)
		}
	}
}

func TestTheCalendarEndsAnIgnoreWhateverTheLogsClock(t *testing.T) {
	list, _ := ignore.Load([]string{"id=0D4 until=2030-06-14", "id=0D4 until=2030-06-15", "0D0"}, vehicle)
	if inForce, expired := list.InForce(noon); len(inForce) != 2 || fmt.Sprint(expired) != "[id=0D4 until=2030-06-14]" {
		t.Errorf("in force %v, expired %v", inForce, expired)
	}
}

func TestNarrowest(t *testing.T) {
	evidence := func(id, signal, check string) incident.Evidence {
		return incident.Evidence{ID: id, Signal: signal, Check: check}
	}
	for want, in := range map[string]incident.Incident{
		`id=0D4 signal="bits 56-63" check=checksum`: {IDs: []can.ID{0x0D4}, Evidence: []incident.Evidence{evidence("0D4", "bits 56-63", "checksum")}},
		`id=0D4 check=extra check=step`:             {Evidence: []incident.Evidence{evidence("0D4", "", "extra"), evidence("0D4", "Speed", "step")}},
		`check=stream`:                              {IDs: []can.ID{1, 2, 3, 4, 5}, Evidence: []incident.Evidence{evidence("001", "", "stream")}},
		`id=0D4 rule="driver\x27s door"`:            {Kind: detector.Rule, Evidence: []incident.Evidence{evidence("0D4", "Speed", "driver's door")}},
	} {
		got := ignore.Narrowest(in)
		if _, err := ignore.Parse(got, vehicle); got != want || err != nil {
			t.Errorf("got %s, want %s; error %v", got, want, err)
		}
	}
}

func TestFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ignores.txt")
	for text, want := range map[string]string{
		"# old\r\n0D0 # noisy\r\n\r\nid=0D4 reason=\"ticket #7\" # why\r\n": `[0D0 id=0D4 reason="ticket #7"]`,
		"0D0\nwipers\n":                          "ignores.txt:2: ",
		"0D4 #" + strings.Repeat("x", 1<<20-5):   "[0D4]",
		"0D4 #" + strings.Repeat("x", 1<<20-5+1): "larger than",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if list, err := ignore.Load([]string{path}, vehicle); !strings.Contains(fmt.Sprint(list, err), want) {
			t.Errorf("%.40q gives %v, %v", text, list, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("timing:0D4:bits 56-63")
	f.Add(`id=0D4 signal="bits 56-63" sender=Brakes as=notice until=2030-01-31 reason=why`)
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := ignore.Parse(text, vehicle)
		if err != nil {
			return
		}
		if _, err := ignore.Parse(parsed.String(), vehicle); err != nil || strings.Trim(text, ": ") == "" {
			t.Errorf("%q hides everything, or does not parse back: %v", text, err)
		}
	})
}
