package database_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/database/arxml"
	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/database/kcd"
	"github.com/canwarden/canwarden/internal/vehicle/database/sym"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

func sample(t testing.TB, suffix string) string {
	data, err := os.ReadFile("testdata/van." + suffix)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// load reads text from a file whose name says nothing of its format.
func load(t *testing.T, text, network string) (set *database.Set, warnings string, err error) {
	path := filepath.Join(t.TempDir(), "van")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	set, err = database.Load([]database.Source{database.ParseSource(path + network)}, func(w string) { warnings += w + "\n" })
	return set, warnings, err
}

// decoded returns what decode prints of frames, each without its time and bus.
func decoded(t *testing.T, set *database.Set, format string, frames ...string) string {
	t.Helper()
	log, err := canlog.NewReader(strings.NewReader(strings.Join(frames, "\n")+"\n"), "log", canlog.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	writer, _ := decode.NewWriter(&out, decode.Layout{Format: format})
	if _, err := decode.Into(t.Context(), writer, log, set, decode.Options{Keep: func(*can.Frame) bool { return true }}); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(out.String(), "0.000000 can0 ", "")
}

func TestFormatsDescribeTheSameVan(t *testing.T) {
	for suffix, c := range map[string]struct{ network, senders, first, second string }{
		"arxml": {"#Drive", "[Motor]", "Multiplexor 1", "Multiplexor 2"},
		"kcd":   {"", "[Motor]", "Page 1", "Page 2"},
		"sym":   {"", "[]", "Pages_MUX 1 (Service)", "Pages_MUX 2 (Tank)"},
	} {
		text := sample(t, suffix)
		windows, _ := charmap.Windows1252.NewEncoder().String(strings.Replace(text, "UTF-8", "ISO-8859-1", 1))
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.Replace(text, "UTF-8", "UTF-16", 1))
		for _, saved := range []string{text, "\uFEFF" + text, strings.ReplaceAll(text, "\n", "\r\n"), windows, wide} {
			set, warnings, err := load(t, saved, c.network)
			if err != nil || warnings != "" {
				t.Fatalf("%s: %v %s", suffix, err, warnings)
			}
			want := fmt.Sprintf("100 Engine: Oil 89 °C\n100 Engine: Oil -40.5 (unknown)\n00000101 Pages: %s, Hours 90\n00000101 Pages: %s, Level 5\n", c.first, c.second)
			if got := decoded(t, set, decode.Text, "100#0102", "100#FFFF", "00000101#015A", "00000101#025A"); got != want {
				t.Errorf("%s:\n%swant\n%s", suffix, got, want)
			}
			m := set.Lookup("can0", 0x100)
			if m.Length != 8 || m.CycleTime != 20*time.Millisecond || fmt.Sprint(m.Senders) != c.senders || m.Ranges["Oil"] != (dbc.Range{Min: -40, Max: 160}) {
				t.Errorf("%s: %+v", suffix, m)
			}
		}
	}
}

func TestOneSignalOnSeveralPages(t *testing.T) {
	for _, suffix := range []string{"kcd", "sym"} {
		set, _, _ := load(t, sample(t, suffix), "")
		if got := decoded(t, set, decode.Text, "00000101#035A"); !strings.HasSuffix(got, ", Hours 90\n") {
			t.Errorf("%s: %s", suffix, got)
		}
	}
}

func TestContainer(t *testing.T) {
	text := sample(t, "arxml")
	set, _, _ := load(t, text, "#Drive")
	got := decoded(t, set, decode.Text,
		"102##0"+"00000904"+"0070AAAA"+"00000502"+"002A"+"0000",      // a secured part first, then padding
		"102##0"+"00000701"+"FF"+"00000502"+"0001"+"00000502"+"0002", // an unknown part, then one twice
		"102#00000540002B") // a length past the end
	if want := "102 Box: Level 7, Hours 42\n102 Box: Hours 1\n102 Box: Hours 2\n102 Box: Hours 43\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	// Learning needs fixed places, and so gets those of the first part.
	_, signals := set.Describe("can0", 0x102)
	if hours, data := signals[2], []byte{0, 0, 5, 2, 0, 42}; !hours.In(data) || hours.Raw(data) != 42 || signals[3].In(data) {
		t.Errorf("%+v", signals)
	}

	order := "<SYSTEM><CONTAINER-I-PDU-HEADER-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-LAST</CONTAINER-I-PDU-HEADER-BYTE-ORDER></SYSTEM></ELEMENTS>"
	set, _, _ = load(t, strings.NewReplacer("SHORT-HEADER", "LONG-HEADER", "</ELEMENTS>", order).Replace(text), "#Drive")
	if got := decoded(t, set, decode.Text, "102##0"+"0500000002000000"+"002A"); got != "102 Box: Hours 42\n" {
		t.Errorf("with long headers: %s", got)
	}
	set, _, _ = load(t, strings.NewReplacer(">SHORT-HEADER", ">NO-HEADER", "HEADER-ID-SHORT-HEADER", "OFFSET").Replace(text), "#Drive")
	if got := decoded(t, set, decode.Text, "102##0"+"0000000000"+"002A0000"+"0070"); got != "102 Box: Hours 42, Level 7\n" {
		t.Errorf("without headers: %s", got)
	}
}

func TestNetworks(t *testing.T) {
	text := sample(t, "arxml")
	if set, _, err := load(t, text, "#Body"); err != nil || len(set.Messages()) != 1 || set.Lookup("x", 0x100).Name != "Pages" {
		t.Errorf("%v, %v", set.Messages(), err)
	}
	if _, warnings, _ := load(t, text, ""); !strings.Contains(warnings, `networks ["Drive" "Body"]`) || !strings.Contains(warnings, "replaces the earlier definition of 1 ID") {
		t.Error(warnings)
	}
	if _, _, err := load(t, text, "#Roof"); err == nil || !strings.Contains(err.Error(), `no network "Roof"`) {
		t.Error(err)
	}
}

func TestFaults(t *testing.T) {
	for _, c := range []struct{ suffix, old, new, want string }{
		{"arxml", "/P/Heat", "/P/Cold", "/P/Cold is not in this file"},
		{"arxml", "<V>1</V>", "<V>1</V><V>3</V>", "Heat is not one straight line"},
		{"arxml", "<V>2</V>", "<V>0</V>", "its factor or offset is no number"},
		{"arxml", "/P/Drive/C/Second", "/P/Drive/C/Sealed", "PDUs contain each other"},
		{"arxml", "</AUTOSAR>", "", "the XML is damaged"},
		{"arxml", "AR-PACKAGES", "TOP-LEVEL-PACKAGES", "AUTOSAR 3"},
		{"arxml", "CAN-CLUSTER", "LIN-CLUSTER", "defines no CAN message"},
		{"arxml", "AUTOSAR", "FIBEX", "neither ARXML nor KCD"},
		{"kcd", `length="16"`, `length="many"`, "van:7: Oil is left out: it is not 1 to 64 bits"},
		{"kcd", "0x100", "0x40000000", "too large for a CAN ID"},
		{"kcd", "<Bus ", strings.Repeat("<a>", 200) + "<Bus ", "nested 100 deep"},
		{"sym", "/f:0.5", "/f:half", "van:17: Oil is left out: its factor"},
		{"sym", "ID=100h", "ID=1G0h", "Engine is left out: it has no readable ID"},
		{"sym", "0,2 2h", "0,2", "the rest of this block is left out"},
	} {
		_, warnings, err := load(t, strings.ReplaceAll(sample(t, c.suffix), c.old, c.new), "")
		if said := fmt.Sprint(warnings, err); !strings.Contains(said, c.want) {
			t.Errorf("%s with %.30s: %s, want %q", c.suffix, c.new, said, c.want)
		}
	}
}

func TestJ1939WithoutItsAttribute(t *testing.T) {
	for ids, want := range map[[2]uint32]bool{
		{0x0CF004FE, 0x18FF10FE}: true, {0x0CF00400, 0x18FEF100}: true,
		{0x0CF00400, 0x0CF00402}: false, {0x0CF00400, 0x10400060}: false,
	} {
		set, warnings, _ := load(t, fmt.Sprintf("BO_ %d A: 8 X\nBO_ %d B: 8 X\n", ids[0], ids[1]), "")
		if matched := set.Lookup("can0", can.ExtendedID(0x18F00401)) != nil; matched != want || strings.Contains(warnings, "J1939") != want {
			t.Errorf("%08X: matched is %v, with the warnings %q", ids, matched, warnings)
		}
	}
}

func FuzzARXML(f *testing.F) { fuzz(f, "arxml", arxml.Parse) }
func FuzzKCD(f *testing.F)   { fuzz(f, "kcd", kcd.Parse) }
func FuzzSYM(f *testing.F)   { fuzz(f, "sym", sym.Parse) }

func fuzz(f *testing.F, suffix string, parse func(string, []byte, func(string)) ([]draft.Network, error)) {
	f.Add([]byte(sample(f, suffix)))
	f.Fuzz(func(t *testing.T, data []byte) {
		networks, _ := parse("van", data, nil)
		for _, network := range networks {
			for _, m := range network.Messages {
				names := map[string]bool{}
				for _, s := range m.Signals {
					if !s.Valid() || names[s.Name] {
						t.Fatalf("%+v of %s is not valid, or not unique", s, m.Name)
					}
					names[s.Name] = true
				}
			}
		}
	})
}
