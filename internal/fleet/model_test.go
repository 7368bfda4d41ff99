package fleet_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func TestRollbackNeverReturnsToWhatWasLeft(t *testing.T) {
	// A step publishes, publishes for a tenth of the vehicles, rolls back, or names a version.
	for steps, want := range map[string][]int{
		"publish publish publish":               {3, 2, 1},
		"publish publish back publish":          {3, 1},
		"publish publish publish back publish":  {4, 2, 1},
		"publish publish publish 1 publish":     {4, 1},
		"publish publish back 2":                {2, 1},
		"publish publish back publish 2":        {2, 1},
		"publish tenth publish":                 {3, 1},
		"publish publish tenth back publish 4 ": {4, 2, 1},
	} {
		var m fleet.Model
		for step := range strings.FieldsSeq(steps) {
			version, _ := strconv.Atoi(step)
			switch step {
			case "back":
				version = m.Previous()
			case "publish", "tenth":
				m.Versions = append(m.Versions, fleet.Release{})
				version = len(m.Versions)
			}
			m.MoveTo(version)
			if step == "tenth" && m.RollOut(10) != nil {
				t.Fatal(steps)
			}
		}
		got := []int{m.Current}
		for m.Previous() != 0 {
			m.MoveTo(m.Previous())
			got = append(got, m.Current)
		}
		if !slices.Equal(got, want) {
			t.Errorf("after %q, rollbacks lead through %v, want %v", steps, got, want)
		}
	}
}

func TestALargerShareIncludesASmaller(t *testing.T) {
	m := fleet.Model{Current: 3, Earlier: []int{1}}
	given := map[string]bool{}
	for _, percent := range []int{10, 50, 100} {
		if err := m.RollOut(percent); err != nil {
			t.Fatal(err)
		}
		for i := range 1000 {
			name := fmt.Sprint("van-", i)
			if offered := m.Offered(name); offered == 3 {
				given[name] = true
			} else if offered != 1 || given[name] {
				t.Fatalf("at %d%%, %s is offered version %d", percent, name, offered)
			}
		}
		if len(given) < 10*percent-40 || len(given) > 10*percent+40 {
			t.Errorf("%d of 1,000 vehicles are %d%%", len(given), percent)
		}
	}
}
