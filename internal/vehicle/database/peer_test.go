//go:build long

package database_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
)

func TestCanmatrixAgreesOnFilesThatItWrote(t *testing.T) {
	python := testenv.Python(t, "canmatrix, lxml")
	sources, _ := filepath.Glob(filepath.Join(testenv.Data(t, "formats", "dbc"), "*.dbc"))
	for _, suffix := range []string{".arxml", ".kcd", ".sym"} {
		files, values := 0, 0
		for _, source := range sources {
			path := filepath.Join(t.TempDir(), filepath.Base(source)+suffix)
			output, err := exec.CommandContext(t.Context(), python, "testdata/canmatrix_peer.py", source, path).Output()
			if err != nil || len(output) == 0 {
				t.Logf("canmatrix cannot write or read %s", filepath.Base(path))
				continue
			}
			set, err := database.Load([]database.Source{{Path: path}}, nil)
			if err != nil {
				t.Fatal(err)
			}
			files++
			values += compare(t, filepath.Base(path), set, string(output))
		}
		t.Logf("%s: %d values of %d files agree", suffix, values, files)
		if 2*files < len(sources) || values == 0 {
			t.Errorf("%s: only %d of %d files were compared", suffix, files, len(sources))
		}
	}
}

// compare returns how many of the peer's values agree with ours, up to the first that does not.
func compare(t *testing.T, name string, set *database.Set, output string) (agreed int) {
	for line := range strings.Lines(output) {
		frame, text, _ := strings.Cut(line, " ")
		var want map[string]float64
		var got struct{ Signals map[string]float64 }
		if json.Unmarshal([]byte(text), &want) != nil || json.Unmarshal([]byte(decoded(t, set, decode.JSON, frame)), &got) != nil || len(got.Signals) != len(want) {
			t.Errorf("%s: %s gives %v, want %s", name, frame, got.Signals, text)
			return agreed
		}
		for signal, value := range want {
			if ours, found := got.Signals[signal]; !found || math.Abs(ours-value) > 1e-6*math.Abs(value)+1e-9 {
				t.Errorf("%s: %s gives %s = %v, want %v", name, frame, signal, ours, value)
				return agreed
			}
			agreed++
		}
	}
	return agreed
}

func TestLargestFiles(t *testing.T) {
	// Each PDU has sixteen pages of the next, which makes 16^7 of the last.
	var nested strings.Builder
	for i := range 7 {
		page := fmt.Sprintf("<DYNAMIC-PART-ALTERNATIVE><I-PDU-REF>/P/N%d</I-PDU-REF><SELECTOR-FIELD-CODE>1</SELECTOR-FIELD-CODE></DYNAMIC-PART-ALTERNATIVE>", i+1)
		fmt.Fprintf(&nested, "<MULTIPLEXED-I-PDU><SHORT-NAME>N%d</SHORT-NAME><SELECTOR-FIELD-LENGTH>4</SELECTOR-FIELD-LENGTH><DYNAMIC-PARTS><DYNAMIC-PART>"+
			"<DYNAMIC-PART-ALTERNATIVES>%s</DYNAMIC-PART-ALTERNATIVES></DYNAMIC-PART></DYNAMIC-PARTS></MULTIPLEXED-I-PDU>", i, strings.Repeat(page, 16))
	}
	for name, c := range map[string]struct {
		text func() string
		want string
	}{
		"references": {func() string {
			return strings.NewReplacer("/P/PagesPdu", "/P/N0", "</ELEMENTS>", nested.String()+"</ELEMENTS>").Replace(sample(t, "arxml"))
		}, "more warnings not shown"},
		"elements": {func() string { return "<NetworkDefinition>" + strings.Repeat("<a/>", 2_000_001) }, "may have 2,000,000 elements"},
		"messages": {func() string {
			var text strings.Builder
			for i := range 250_001 {
				fmt.Fprintf(&text, "[M%d]\nID=%d\n", i, i)
			}
			return "{SEND}\n" + text.String()
		}, "may have 250,000"},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Capped(t, 500, func() {
				if _, warnings, err := load(t, c.text(), ""); !strings.Contains(fmt.Sprint(warnings, err), c.want) {
					t.Errorf("the error is %v", err)
				}
			})
		})
	}
}
