package canlog_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/canlog"
)

// rows returns n lines. Each is given its number, and one of five IDs in turn.
func rows(n int, line func(i, id int) string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i, 0x1A0+i%5) + "\n")
	}
	return text.String()
}

// readTimed reads a file as learn and detect do.
func readTimed(t *testing.T, text string) error {
	r, err := canlog.Open(filepath.Join(folderWith(t, map[string]string{"drive": text}), "drive"), canlog.Options{RequireTime: true})
	if err != nil {
		return err
	}
	defer r.Close()
	for r.Next() {
		r.Frame()
	}
	return r.Err()
}

func TestReadingThatFitsIsChosen(t *testing.T) {
	gap := func(i int) int { return []int{6, 1, 1, 1, 1}[i%5] }
	for name, c := range map[string]struct{ text, warning, last string }{
		"gaps": {"time,id,data\n" + rows(100, func(i, id int) string { return fmt.Sprintf("%d,%X,AA", gap(i), id) }), "added up", "(0.200000)"},
		"milliseconds under SavvyCAN's header": {
			"Time Stamp,ID,Extended,Bus,LEN,D1,D2\n" + rows(100, func(i, id int) string { return fmt.Sprintf("%d,%X,false,0,1,AA", 2*i, id) }),
			"taken as milliseconds, since in microseconds", "(0.198000)"},
		"seconds under a heading of ms": {"time (ms),id,data\n" + rows(100, func(i, id int) string { return fmt.Sprintf("0.%03d,%X,AA", 2*i, id) }), "taken as seconds", "(0.198000)"},
		"ms under a heading of seconds": {"time (s),id,data\n" + rows(100, func(i, id int) string { return fmt.Sprintf("%d,%X,AA", 4*i, id) }), "taken as milliseconds", "(0.396000)"},
	} {
		got := read(c.text)
		if got.err != nil || !strings.Contains(got.warnings, c.warning) || !strings.HasPrefix(got.frames[strings.LastIndexByte(got.frames, '('):], c.last) {
			t.Errorf("%s: error %v, warnings %q, frames ending in %s", name, got.err, got.warnings, got.frames[max(0, len(got.frames)-30):])
		}
	}
}

func TestImpossibleClockIsRefused(t *testing.T) {
	order := rand.New(rand.NewPCG(1, 2)).Perm(500)
	for want, text := range map[string]string{
		"times what a CAN bus can carry": rows(500, func(i, id int) string { return fmt.Sprintf("(0.%06d) can0 %X#1122334455667788", i, id) }),
		"get nowhere":                    "time (ms),id,data\n" + rows(500, func(i, _ int) string { return fmt.Sprintf("%d,%X,AA", order[i], 0x1A0+order[i]%5) }),
	} {
		if got := read(text); got.err != nil || !strings.Contains(got.warnings, want) {
			t.Errorf("error %v and warnings %q, want a warning with %q", got.err, got.warnings, want)
		}
		if err := readTimed(t, text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "--") {
			t.Errorf("error %v, want one with %q and a flag", err, want)
		}
	}
}

func TestPossibleClocksAreLeftAlone(t *testing.T) {
	for _, line := range []func(i, id int) string{
		func(i, id int) string { return fmt.Sprintf("(%d.000000) can0 %X#11", i/400, id) },                       // whole seconds
		func(i, id int) string { return fmt.Sprintf("(%d.%06d) can%d %X#11", i%2*1000, 100*i, i%2, id) },         // a clock for each bus
		func(i, id int) string { return fmt.Sprintf("(%d.%06d) can%d %X#11", i%50/49*1000, 100*i, i%50/49, id) }, // of which one is seldom heard
		func(i, id int) string { return fmt.Sprintf("(%d.%06d) can0 %X#11", 100-i/250*100, 100*i, id) },          // a restart
		func(i, id int) string { return fmt.Sprintf("(0.%06d) can%d %X#1122334455667788", i/8*120, i%8, id) },    // eight full buses
	} {
		read(rows(500, line)).mustBe(t, rows(500, line))
	}
}

func TestLoneWrongStamp(t *testing.T) {
	for _, wrong := range []string{"0.000000", "4000000.000000"} {
		line := func(i, id int) string { return fmt.Sprintf("(50.%06d) can0 %X#11", 1000*i, id) }
		got := read(strings.Replace(rows(20, line), "50.010000", wrong, 1))
		if got.frames != strings.Replace(rows(20, line), "50.010000", "50.009000", 1) || !strings.Contains(got.warnings, "the first is frame 11") {
			t.Errorf("%+v", got)
		}
	}
}
