package coverage_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// claimed is a detector's model that has nothing but its coverage.
type claimed struct {
	detector.Model
	covers []detector.Cover
}

func (c claimed) Coverage() []detector.Cover { return c.covers }

// modelOf has one message, with a physical signal for each lie. A lie of 0 is not guarded.
func modelOf(bus string, bits int, timing string, lies ...float64) *model.Model {
	cat := &catalog.Catalog{Buses: []catalog.Bus{{Name: bus}}, Messages: []catalog.Message{{ID: 0x0D4, Frames: 100}}}
	covers := []detector.Cover{{Signal: catalog.None, Guarded: true, Detail: timing}}
	for i, lie := range lies {
		cat.Messages[0].Signals = append(cat.Messages[0].Signals, i)
		cat.Signals = append(cat.Signals, catalog.Signal{Signal: signal.Signal{Field: signal.Field{Start: 8 * i, Bits: bits}, Kind: signal.KindPhysical, Factor: 1}})
		detail := "by witnesses"
		if lie == 0 {
			detail = "too still"
		}
		covers = append(covers, detector.Cover{Signal: i, Guarded: lie > 0, SmallestLie: lie, Detail: detail})
	}
	return &model.Model{Catalog: cat, Members: []model.Member{{Method: &detector.Method{Name: "d"}, Model: claimed{covers: covers}}}}
}

func TestDiff(t *testing.T) {
	before := modelOf("can0", 8, "one frame", 10, 10, 10, 10, 0, 0)
	after, err := modelOf("1", 7, "a flood", 0, 30, 10.5, 5, 10, 0).WithRules(rule.File{Text: "[[rule]]\nname = 'r'\nwhen = 'id == 1'"})
	if err == nil {
		after, err = after.WithIgnores("0D4")
	}
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"lost 0D4 bits 0-6, d: by witnesses -> too still",
		"loosened 0D4 bits 8-14, d: smallest lie noticed 10 -> 30",
		"loosened ignore: 0D4",
		"changed 0D4, d: one frame -> a flood",
		"tightened 0D4 bits 24-30, d: smallest lie noticed 10 -> 5",
		"gained 0D4 bits 32-38, d: too still -> by witnesses",
		"gained rule: r: alert when id == 1",
	}
	if got := coverage.Diff(before, after).Lines(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for detail, want := range map[string]string{"a step of 1,050": "[]", "a step of 2,000": "[loosened 0D4, d: a step of 1,000 -> a step of 2,000]"} {
		if got := fmt.Sprint(coverage.Diff(modelOf("can0", 8, "a step of 1,000"), modelOf("can0", 8, detail)).Lines()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if lines := coverage.Diff(after, after).Lines(); len(lines) > 0 {
		t.Errorf("a model differs from itself: %q", lines)
	}
}

func TestSharesAndFilters(t *testing.T) {
	cover := coverage.Of(modelOf("can0", 8, "one frame", 10, 0, 0))
	if cover.Physical != (coverage.Share{All: 3, Guarded: 1}) {
		t.Errorf("share %+v", cover.Physical)
	}
	for want, filter := range []coverage.Filter{{Sender: "Brakes"}, {Name: "BITS 8"}, {Unguarded: true}, {}} {
		signals := 0
		for _, m := range filter.Apply(cover.Messages) {
			signals += len(m.Signals)
		}
		if signals != want {
			t.Errorf("%+v leaves %d signals, want %d", filter, signals, want)
		}
	}
}
